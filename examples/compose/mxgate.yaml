# setup.sh writes this to data/mxgate/config.yaml, with your domain.

matrix.domain: example.org

# For the links in mails, and the URL at which homeservers check our key.
server.publicUrl: https://matrix.example.org

# nginx is not on loopback. Without this, all clients would share its address and its rate limits.
server.trustedProxies: [172.29.90.2]

# Nor is Synapse, so it proves itself with a secret.
internal.secret: ${file:/run/secrets/internal-secret}

dns.overwrite.homeserver.client:
  - { name: "*", value: "http://172.29.90.3:8008" }

# Someone to try it with. Replace this with a real store: see docs/topics/stores/.
memory:
  enabled: true
  identities:
    - username: kim
      password: ${file:/etc/mxgate/kim-password}
      displayName: Kim Lane
      threepids:
        - { medium: email, address: kim@example.org }
