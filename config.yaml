# mxgate's config. Every key is in docs/reference/keys.md. Files from mxisd and ma1sd work as they are.

matrix:
  domain: example.org # The homeserver's server_name.

server:
  hostname: 127.0.0.1 # Only a proxy on this machine can connect.
  port: 8090

# Where the homeserver listens. A sole entry takes every request.
dns.overwrite.homeserver.client:
  - name: ${matrix.domain}
    value: http://127.0.0.1:8008

# The country of phone numbers that are written without a country code.
threepid.defaultRegion: GB

# A sign-in page for Matrix Authentication Service or single sign-on: see docs/setup/sign-in.md.
# oidc: { enabled: true, clients: [...] }

# Sample people, for trying things out. Replace them with a real store: see docs/topics/stores/.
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
