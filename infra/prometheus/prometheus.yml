global:
  scrape_interval: 5s
  evaluation_interval: 5s

rule_files:
  - alerts.yml

scrape_configs:
  - job_name: agis
    static_configs:
      - targets: ["aggregator:9750", "standby:9750"]
