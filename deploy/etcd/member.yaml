# One of three members: `etcd --config-file member.yaml`. On the other two, change the name and the lines marked "own".
name: a
data-dir: /var/lib/etcd/wardwatch
initial-cluster-token: wardwatch
initial-cluster: a=https://etcd-a.example.org:2380,b=https://etcd-b.example.org:2380,c=https://etcd-c.example.org:2380
listen-peer-urls: https://0.0.0.0:2380
listen-client-urls: https://0.0.0.0:2379
initial-advertise-peer-urls: https://etcd-a.example.org:2380 # own
advertise-client-urls: https://etcd-a.example.org:2379 # own

# Hubs use gRPC, and old values are of no use to them.
enable-grpc-gateway: false
auto-compaction-mode: periodic
auto-compaction-retention: 1h

# Only a client with a certificate of this authority gets in.
client-transport-security: &tls
  cert-file: /etc/etcd/cert.pem
  key-file: /etc/etcd/key.pem
  trusted-ca-file: /etc/etcd/ca.pem
  client-cert-auth: true
peer-transport-security: *tls
