# Alert rules for mxgate. Add this file to rule_files in prometheus.yml, and name the scrape job "mxgate".
# After a change, run: promtool test rules alerts.test.yaml
groups:
  - name: mxgate
    rules:
      - alert: MxgateDown
        expr: up{job="mxgate"} == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: mxgate on {{ $labels.instance }} does not answer. Check the service and its log.

      - alert: MxgateLoginsFailing
        expr: increase(mxgate_password_checks_total{result="outage"}[5m]) > 0
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: Logins fail because a store, a module or the database is down. Run mxgate doctor.

      - alert: MxgateStoreFailing
        expr: >-
          sum by (instance, store) (rate(mxgate_store_errors_total[5m]))
          / sum by (instance, store) (rate(mxgate_store_call_duration_seconds_count[5m])) > 0.2
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: More than 20% of the calls to the store {{ $labels.store }} fail. Run mxgate doctor.

      - alert: MxgateServerErrors
        expr: >-
          sum by (instance) (rate(mxgate_request_duration_seconds_count{status="5xx"}[5m]))
          / sum by (instance) (rate(mxgate_request_duration_seconds_count[5m])) > 0.05
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: More than 5% of the requests end in a server error. Check the homeserver and mxgate's log.

      - alert: MxgateStoreSlow
        expr: >-
          histogram_quantile(0.9, sum by (instance, store, le)
          (rate(mxgate_store_call_duration_seconds_bucket{operation="authenticate"}[10m]))) > 2.5
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: The store {{ $labels.store }} needs more than 2.5 seconds for one password in ten.

      - alert: MxgateModuleFailing
        expr: sum by (instance, module) (increase(mxgate_module_errors_total[5m])) > 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: The module {{ $labels.module }} keeps failing. mxgate's log has the error.

      - alert: MxgatePasswordGuessing
        expr: sum by (instance) (increase(mxgate_password_checks_total{result=~"refused|throttled"}[10m])) > 200
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: More than 200 logins were refused in 10 minutes. mxgate's log has the addresses.

      - alert: MxgateLinkConflict
        expr: mxgate_account_links{status="conflict"} > 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: Someone cannot log in. Run mxgate accounts list --status conflict.

      # The value is 0 until the first check ends, and stays 0 if account links are off.
      - alert: MxgateLeaversNotChecked
        expr: time() - max by (job) (mxgate_accounts_checked_timestamp_seconds > 0) > 3600
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: mxgate has not been able to check for people who have left for an hour. Check its log.

      - alert: MxgateIndexOld
        expr: time() - mxgate_index_built_timestamp_seconds > 1800
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: The search index of the store {{ $labels.store }} is over 30 minutes old. Check mxgate's log.
