# mxgate's config file. docs/reference/keys.md lists every key.
# You can also use a config file from mxisd or ma1sd.

matrix:
  domain: example.org # The same as server_name in Synapse's homeserver.yaml.

server:
  hostname: 127.0.0.1 # Accept connections only from this machine.
  port: 8090

# Where your homeserver listens. If there is only one entry, it is used for every request.
dns.overwrite.homeserver.client:
  - name: ${matrix.domain}
    value: http://127.0.0.1:8008

# The country of phone numbers that are written without a country code.
threepid.defaultRegion: GB

# For Matrix Authentication Service or single sign-on, turn on the sign-in page. See docs/setup/sign-in.md.
# oidc: { enabled: true, clients: [...] }

# Sample people, for trying mxgate out. Before real use, replace this block with your own
# store, such as LDAP or SQL. See docs/topics/stores.md.
# "threepids" are a person's email addresses and phone numbers. "msisdn" means a phone number.
memory:
  enabled: true
  identities:
    - username: kim
      password: change-me-kim
      displayName: Kim Lane
      threepids:
        - { medium: email, address: kim@example.org }
        - { medium: msisdn, address: "+44 7700 900123" }
    - username: rosalind
      password: change-me-rosalind
      displayName: Rosalind Okafor
      threepids:
        - { medium: email, address: rosalind@example.org }
    - username: zoe
      password: change-me-zoe
      displayName: Zoë Marsh
      threepids:
        - { medium: email, address: zoe@example.org }
