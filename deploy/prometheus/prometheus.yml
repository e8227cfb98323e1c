# For Compose and for Kubernetes, and for Prometheus 2.42 as well as 3.x.
global:
  scrape_interval: 2s
  evaluation_interval: 2s

rule_files:
  - rules.yml
  - alerts.yml

scrape_configs:
  # Every address of the name is one agent, so scaling needs no change here. The name must have
  # addresses of one family: the Service on Kubernetes has, and under Compose docker/settings.py
  # drops the AAAA lines on a network with IPv4.
  - job_name: agent
    dns_sd_configs:
      - {names: [agent], type: A, port: 8081, refresh_interval: 2s}
      - {names: [agent], type: AAAA, port: 8081, refresh_interval: 2s}

  - job_name: coordinator
    static_configs:
      - targets: ["coordinator:8080"]

  - job_name: prometheus
    scrape_interval: 10s
    static_configs:
      - targets: ["127.0.0.1:9090"]

  # By DNS, so that a stack without Grafana has no target that is down.
  - job_name: grafana
    scrape_interval: 10s
    dns_sd_configs:
      - {names: [grafana], type: A, port: 3000, refresh_interval: 30s}
      - {names: [grafana], type: AAAA, port: 3000, refresh_interval: 30s}
