# docs/guides/runbook.md has an entry for each alert. Ages suit a step of an hour and the default deadline.

groups:
  - name: gustline
    rules:
      - alert: GustlineDown
        expr: absent(up{job="gustline"} == 1)
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: No worker answers, so there are no forecasts and no ramp alerts.

      - alert: GustlineWorkerDown
        expr: up{job="gustline"} == 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: The worker at {{ $labels.instance }} does not answer.

      - alert: GustlineWorkerStuck
        # The range carries it over the restarts of a worker that gives up.
        expr: max_over_time(gustline_ready[2m]) == 0
        for: 3m
        labels: {severity: critical}
        annotations:
          summary: The worker at {{ $labels.instance }} answers, but does not get on with its work.

      - alert: GustlineForecastLate
        expr: gustline_forecast_age_seconds > 70 * 60 and on (site) gustline_site_live == 1
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.site }} has had no forecast for {{ $value | humanizeDuration }}."

      - alert: GustlineSiteStopped
        expr: gustline_site_stopped == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.site }} is stopped, as its state or model cannot be read."

      - alert: GustlineFallingBehind
        expr: sum by (topic) (gustline_consumer_lag) > 1000
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} messages are waiting on {{ $labels.topic }}."

      - alert: GustlineScadaSilent
        expr: gustline_feed_age_seconds{feed="scada"} > 2 * 3600
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.site }} has had no reading for {{ $value | humanizeDuration }}."

      - alert: GustlineWeatherSilent
        expr: gustline_feed_age_seconds{feed="weather"} > 26 * 3600
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.site }} has had no weather run for {{ $value | humanizeDuration }}."

      - alert: GustlineLongFallback
        expr: max by (site) (gustline_site_fallback{mode!="new_site"}) == 1
        for: 6h
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.site }} has been on a fallback for six hours."

      - alert: GustlineFinding
        expr: max by (site, code) (gustline_site_finding{code!="storm"}) == 1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.site }} has the finding {{ $labels.code }}."

      - alert: GustlineRejectingInput
        expr: sum by (topic) (increase(gustline_rejected_total[1h])) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Messages on {{ $labels.topic }} were rejected in the last hour.

      - alert: GustlineMessagesLost
        expr: sum by (cause) (increase(gustline_losses_total[1h])) > 0
        labels: {severity: critical}
        annotations:
          summary: "Messages were lost in the last hour, with the cause {{ $labels.cause }}."

      - alert: GustlineRecordBehind
        expr: max(gustline_record_backlog_bytes) > 0
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: Messages have been waiting for the record for half an hour.

      - alert: GustlineCoverageOff
        expr: abs(max by (site) (gustline_coverage{lead_h="1"}) - 0.8) > 0.12
        for: 3d
        labels: {severity: warning}
        annotations:
          summary: The 80% interval of {{ $labels.site }} has been too wide or too narrow for three days.

      - alert: GustlineRetrainingFailed
        expr: sum(increase(gustline_retrainings_total{result="failed"}[6h])) > 0
        labels: {severity: warning}
        annotations:
          summary: A retraining failed. The site keeps its current model.

      - alert: GustlineWebhookBacklog
        expr: max by (subscription) (gustline_webhook_backlog) > 0
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: Ramp alerts are not reaching {{ $labels.subscription }}.

      - alert: GustlineWebhookGaveUp
        expr: delta(max by (subscription) (gustline_webhook_given_up)[1h:1m]) > 0
        labels: {severity: critical}
        annotations:
          summary: A ramp alert was never delivered to {{ $labels.subscription }}.
