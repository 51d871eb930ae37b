apiVersion: 1
providers:
  - { name: wardwatch, type: file, options: { path: /etc/dashboards } }
