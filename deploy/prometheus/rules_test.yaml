# promtool test rules deploy/prometheus/rules_test.yaml

rule_files: [rules.yaml]
evaluation_interval: 1m

tests:
  - name: a sound service is quiet, even while a site is fed its history
    interval: 1m
    input_series:
      - {series: 'up{job="gustline",instance="a"}', values: 1+0x4400}
      - {series: 'gustline_ready{instance="a"}', values: 1+0x4378 0 1+0x20}
      - {series: 'gustline_losses_total{cause="offset"}', values: 1+0x4400}
      - {series: 'gustline_site_live{site="north"}', values: 1+0x4400}
      - {series: 'gustline_forecast_age_seconds{site="north"}', values: 3900+0x4400}
      - {series: 'gustline_site_live{site="old"}', values: 0+0x4400}
      - {series: 'gustline_forecast_age_seconds{site="old"}', values: 9000000+0x4400}
      - {series: 'gustline_site_stopped{site="north"}', values: 0+0x4400}
      - {series: 'gustline_consumer_lag{topic="gustline.scada",partition="0"}', values: 20+0x4400}
      - {series: 'gustline_feed_age_seconds{site="north",feed="scada"}', values: 3900+0x4400}
      - {series: 'gustline_feed_age_seconds{site="north",feed="weather"}', values: 86400+0x4400}
      - {series: 'gustline_site_fallback{site="north",mode="new_site"}', values: 1+0x4400}
      - {series: 'gustline_rejected_total{topic="scada"}', values: 5+0x4400}
      - {series: 'gustline_coverage{site="north",lead_h="1"}', values: 0.74+0x4400}
      - {series: 'gustline_retrainings_total{result="failed"}', values: 1+0x4400}
      - {series: 'gustline_webhook_backlog{subscription="desk"}', values: 0+0x4400}
      - {series: 'gustline_webhook_given_up{subscription="desk"}', values: 2+0x4400}
    promql_expr_test:
      - {expr: ALERTS, eval_time: 73h, exp_samples: []}

  - name: every fault raises its alert
    interval: 1m
    input_series:
      - {series: 'up{job="gustline",instance="a"}', values: 0+0x4400}
      - {series: 'gustline_ready{instance="b"}', values: 0+0x4400}
      - {series: 'gustline_losses_total{cause="offset"}', values: 0+0x4360 1+0x40}
      - {series: 'gustline_site_live{site="north"}', values: 1+0x4400}
      - {series: 'gustline_forecast_age_seconds{site="north"}', values: 4500+0x4400}
      - {series: 'gustline_site_stopped{site="north"}', values: 1+0x4400}
      - {series: 'gustline_consumer_lag{topic="gustline.scada",partition="0"}', values: 2000+0x4400}
      - {series: 'gustline_feed_age_seconds{site="north",feed="scada"}', values: 8000+0x4400}
      - {series: 'gustline_feed_age_seconds{site="north",feed="weather"}', values: 100000+0x4400}
      - {series: 'gustline_site_fallback{site="north",mode="no_data"}', values: 1+0x4400}
      - {series: 'gustline_rejected_total{topic="scada"}', values: 0+1x4400}
      - {series: 'gustline_coverage{site="north",lead_h="1"}', values: 0.6+0x4400}
      - {series: 'gustline_retrainings_total{result="failed"}', values: 0+0x4300 1+0x100}
      - {series: 'gustline_webhook_backlog{subscription="desk"}', values: 3+0x4400}
      - {series: 'gustline_webhook_given_up{subscription="desk"}', values: 0+0x4360 1+0x40}
    promql_expr_test:
      - expr: count(count by (alertname) (ALERTS{alertstate="firing"}))
        eval_time: 73h
        exp_samples: [{labels: "{}", value: 15}]
