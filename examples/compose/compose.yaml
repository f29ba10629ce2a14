# nginx, Synapse and mxgate. Run ./setup.sh first: see docs/setup/container.md.

x-confined: &confined
  user: ${RUN_AS:?run ./setup.sh first}
  restart: unless-stopped
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  secrets: [internal-secret]

services:
  nginx:
    image: nginx:stable-alpine
    restart: unless-stopped
    ports: ["443:443"]
    volumes:
      - ./data/nginx:/etc/nginx/conf.d:ro
      - ./data/policies:/etc/nginx/mxgate.d:ro
      - ./data/tls:/etc/nginx/tls:ro
    networks:
      matrix: { ipv4_address: 172.29.90.2 }

  synapse:
    <<: *confined
    image: matrixdotorg/synapse:v1.163.2
    environment:
      PYTHONPATH: /modules
    tmpfs: [/tmp]
    volumes:
      - ./data/synapse:/data
      - ../../synapse/mxgate_synapse:/modules/mxgate_synapse:ro
    networks:
      matrix: { ipv4_address: 172.29.90.3 }

  mxgate:
    <<: *confined
    build: ../..
    volumes:
      - ./data/mxgate:/etc/mxgate:ro
      - ./data/state:/var/lib/mxgate
    networks:
      matrix: { ipv4_address: 172.29.90.4 }

secrets:
  internal-secret:
    file: ./data/internal-secret

# Fixed addresses let mxgate trust nginx alone, and let nginx start while mxgate is down.
networks:
  matrix:
    ipam:
      config:
        - subnet: 172.29.90.0/24
