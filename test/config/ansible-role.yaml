# The keys and default values of the Ansible role matrix-ma1sd, sorted and indented as Ansible writes them.
hashing:
  algorithms:
    - none
    - sha256
  delay: 2m
  enabled: true
  hashStorageType: sql
  pepperLength: 20
  requests: 10
  rotationPolicy: per_requests
key:
  path: /var/ma1sd/sign.key
matrix:
  domain: example.org
  v1: true
  v2: true
server:
  name: matrix.example.org
storage:
  backend: sqlite
  provider:
    sqlite:
      database: /var/ma1sd/ma1sd.db
synapseSql:
  connection: ""
  enabled: false
  type: ""
threepid:
  medium:
    email:
      connectors:
        smtp:
          host: null
          login: null
          password: null
          port: 587
          tls: 1
      identity:
        from: matrix@example.org
