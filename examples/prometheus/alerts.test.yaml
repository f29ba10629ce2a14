# Run with: promtool test rules alerts.test.yaml
# Each test has a series that must raise the alert, and others that must not.
rule_files: [alerts.yaml]
tests:
  - interval: 1m
    input_series:
      - { series: 'up{job="mxgate", instance="a"}', values: 0x30 }
      - { series: 'up{job="mxgate", instance="b"}', values: 1x30 }
      - { series: 'up{job="other", instance="c"}', values: 0x30 }
    alert_rule_test:
      - alertname: MxgateDown
        eval_time: 30m
        exp_alerts:
          - exp_labels: { severity: critical, job: mxgate, instance: a }
            exp_annotations:
              summary: mxgate on a does not answer. Check the service and its log.

  - interval: 1m
    input_series:
      - { series: 'mxgate_password_checks_total{instance="a", result="outage"}', values: 0+1x30 }
      - { series: 'mxgate_password_checks_total{instance="b", result="outage"}', values: 7x30 }
      - { series: 'mxgate_password_checks_total{instance="b", result="refused"}', values: 0+1x30 }
    alert_rule_test:
      - alertname: MxgateLoginsFailing
        eval_time: 30m
        exp_alerts:
          - exp_labels: { severity: critical, instance: a, result: outage }
            exp_annotations:
              summary: Logins fail because a store, a module or the database is down. Run mxgate doctor.

  - interval: 1m
    input_series:
      - { series: 'mxgate_store_errors_total{store="ldap"}', values: 0+50x30 }
      - { series: 'mxgate_store_call_duration_seconds_count{store="ldap"}', values: 0+100x30 }
      - { series: 'mxgate_store_errors_total{store="sql"}', values: 0+1x30 }
      - { series: 'mxgate_store_call_duration_seconds_count{store="sql"}', values: 0+100x30 }
    alert_rule_test:
      - alertname: MxgateStoreFailing
        eval_time: 30m
        exp_alerts:
          - exp_labels: { severity: critical, store: ldap }
            exp_annotations:
              summary: More than 20% of the calls to the store ldap fail. Run mxgate doctor.

  - interval: 1m
    input_series:
      - { series: 'mxgate_request_duration_seconds_count{instance="a", status="5xx"}', values: 0+10x30 }
      - { series: 'mxgate_request_duration_seconds_count{instance="a", status="2xx"}', values: 0+90x30 }
      - { series: 'mxgate_request_duration_seconds_count{instance="b", status="5xx"}', values: 0+1x30 }
      - { series: 'mxgate_request_duration_seconds_count{instance="b", status="4xx"}', values: 0+90x30 }
    alert_rule_test:
      - alertname: MxgateServerErrors
        eval_time: 30m
        exp_alerts:
          - exp_labels: { severity: critical, instance: a }
            exp_annotations:
              summary: More than 5% of the requests end in a server error. Check the homeserver and mxgate's log.

  - interval: 1m
    input_series:
      - {
          series: 'mxgate_store_call_duration_seconds_bucket{store="ldap", operation="authenticate", le="2.5"}',
          values: 0+5x30,
        }
      - {
          series: 'mxgate_store_call_duration_seconds_bucket{store="ldap", operation="authenticate", le="10"}',
          values: 0+10x30,
        }
      - {
          series: 'mxgate_store_call_duration_seconds_bucket{store="ldap", operation="authenticate", le="+Inf"}',
          values: 0+10x30,
        }
      - {
          series: 'mxgate_store_call_duration_seconds_bucket{store="sql", operation="authenticate", le="2.5"}',
          values: 0+10x30,
        }
      - {
          series: 'mxgate_store_call_duration_seconds_bucket{store="sql", operation="authenticate", le="+Inf"}',
          values: 0+10x30,
        }
    alert_rule_test:
      - alertname: MxgateStoreSlow
        eval_time: 30m
        exp_alerts:
          - exp_labels: { severity: warning, store: ldap }
            exp_annotations:
              summary: The store ldap needs more than 2.5 seconds for one password in ten.

  - interval: 1m
    input_series:
      - { series: 'mxgate_module_errors_total{module="badge"}', values: 0+1x30 }
      - { series: 'mxgate_module_errors_total{module="words"}', values: 3x30 }
    alert_rule_test:
      - alertname: MxgateModuleFailing
        eval_time: 30m
        exp_alerts:
          - exp_labels: { severity: warning, module: badge }
            exp_annotations:
              summary: The module badge keeps failing. mxgate's log has the error.

  - interval: 1m
    input_series:
      - { series: 'mxgate_password_checks_total{instance="a", result="refused"}', values: 0+15x30 }
      - { series: 'mxgate_password_checks_total{instance="a", result="throttled"}', values: 0+15x30 }
      - { series: 'mxgate_password_checks_total{instance="b", result="refused"}', values: 0+15x30 }
      - { series: 'mxgate_password_checks_total{instance="b", result="accepted"}', values: 0+500x30 }
    alert_rule_test:
      - alertname: MxgatePasswordGuessing
        eval_time: 30m
        exp_alerts:
          - exp_labels: { severity: warning, instance: a }
            exp_annotations:
              summary: More than 200 logins were refused in 10 minutes. mxgate's log has the addresses.

  - interval: 1m
    input_series:
      - { series: 'mxgate_account_links{instance="a", status="conflict"}', values: 1x30 }
      - { series: 'mxgate_account_links{instance="b", status="conflict"}', values: 0x30 }
      - { series: 'mxgate_account_links{instance="b", status="gone"}', values: 9x30 }
    alert_rule_test:
      - alertname: MxgateLinkConflict
        eval_time: 30m
        exp_alerts:
          - exp_labels: { severity: warning, instance: a, status: conflict }
            exp_annotations:
              summary: Someone cannot log in. Run mxgate accounts list --status conflict.

  - interval: 1m
    input_series:
      - { series: 'mxgate_accounts_checked_timestamp_seconds{job="stuck", instance="a"}', values: 60x90 }
      - { series: 'mxgate_accounts_checked_timestamp_seconds{job="no-links", instance="b"}', values: 0x90 }
      - { series: 'mxgate_accounts_checked_timestamp_seconds{job="pair", instance="c"}', values: 60x90 }
      - { series: 'mxgate_accounts_checked_timestamp_seconds{job="pair", instance="d"}', values: 0+60x90 }
    alert_rule_test:
      - alertname: MxgateLeaversNotChecked
        eval_time: 90m
        exp_alerts:
          - exp_labels: { severity: warning, job: stuck }
            exp_annotations:
              summary: mxgate has not been able to check for people who have left for an hour. Check its log.

  - interval: 1m
    input_series:
      - { series: 'mxgate_index_built_timestamp_seconds{store="ldap"}', values: 60x90 }
      - { series: 'mxgate_index_built_timestamp_seconds{store="sql"}', values: 0+60x90 }
    alert_rule_test:
      - alertname: MxgateIndexOld
        eval_time: 90m
        exp_alerts:
          - exp_labels: { severity: warning, store: ldap }
            exp_annotations:
              summary: The search index of the store ldap is over 30 minutes old. Check mxgate's log.
