# Run by `npm run test:alerts`. In each case class `bad` must fire, and the other classes must not.
rule_files: [../../charts/ramet/monitoring/alerts.yaml]
evaluation_interval: 1m
tests:
  - name: lost objects, in the words that a person is sent
    interval: 1m
    input_series:
      - { series: 'ramet_class_lost_objects{class="bad"}', values: 0 3x5 }
      - { series: 'ramet_class_lost_objects{class="good"}', values: 0x6 }
    alert_rule_test:
      - { eval_time: 1m, alertname: RametObjectsLost }
      - eval_time: 2m
        alertname: RametObjectsLost
        exp_alerts:
          - exp_labels: { class: bad, severity: critical }
            exp_annotations:
              summary: Class bad has objects with too few fragments left to read.
              description: Attach the original volumes if they still exist, or write or delete those objects again.

  - name: lost volumes while the Lease changes hands, but not a class that has them back at once
    interval: 1m
    input_series:
      - { series: 'ramet_class_condition{class="bad", condition="DataLost", pod="first"}', values: 0 1 stale }
      - { series: 'ramet_class_condition{class="bad", condition="DataLost", pod="second"}', values: _x2 1x3 }
      - { series: 'ramet_class_condition{class="brief", condition="DataLost"}', values: 0 1 0x3 }
      - { series: 'ramet_class_condition{class="hurt", condition="DataLost"}', values: 0x5 }
      - { series: 'ramet_class_condition{class="hurt", condition="Degraded"}', values: 1x5 }
    alert_rule_test:
      - { eval_time: 1m, alertname: RametDataLost }
      - eval_time: 2m
        alertname: RametDataLost
        exp_alerts:
          - exp_labels: { class: bad, severity: critical }
            exp_annotations:
              summary: Class bad has more emptied or rewound volumes than it can spare.
              description: Run `kubectl ramet status`. Attach the retained volumes, or accept the loss as it describes.

  - name: an outage, but not a class that is starting or only degraded
    interval: 1m
    input_series:
      - { series: 'ramet_class_condition{class="bad", condition="Ready"}', values: 0x5 }
      - { series: 'ramet_class_condition{class="bad", condition="Degraded"}', values: 1x5 }
      - { series: 'ramet_class_condition{class="new", condition="Ready"}', values: 0x5 }
      - { series: 'ramet_class_condition{class="new", condition="Degraded"}', values: 0x5 }
      - { series: 'ramet_class_condition{class="hurt", condition="Ready"}', values: 1x5 }
      - { series: 'ramet_class_condition{class="hurt", condition="Degraded"}', values: 1x5 }
    promql_expr_test:
      - expr: count by (class) (ALERTS{alertname="RametClassUnavailable", alertstate="firing"})
        eval_time: 3m
        exp_samples: [{ labels: '{class="bad"}', value: 1 }]

  - name: a site that stays down while the Lease changes hands, but not one that restarts
    interval: 1m
    input_series:
      - { series: 'ramet_class_site_ready{class="bad", region="a", pod="first"}', values: 0x7 stale }
      - { series: 'ramet_class_site_ready{class="bad", region="a", pod="second"}', values: _x8 0x12 }
      - { series: 'ramet_class_site_ready{class="bad", region="b"}', values: 1x20 }
      - { series: 'ramet_class_tolerated_failures{class="bad"}', values: 0x20 }
      - { series: 'ramet_class_fault_tolerance{class="bad"}', values: 1x20 }
      - { series: 'ramet_class_site_ready{class="restarted", region="a"}', values: 1x7 0x4 1x8 }
      - { series: 'ramet_class_tolerated_failures{class="restarted"}', values: 1x7 0x4 1x8 }
      - { series: 'ramet_class_fault_tolerance{class="restarted"}', values: 1x20 }
      - { series: 'ramet_class_site_ready{class="pinned", region="a"}', values: 1x20 }
      - { series: 'ramet_class_tolerated_failures{class="pinned"}', values: 0x20 }
      - { series: 'ramet_class_fault_tolerance{class="pinned"}', values: 1x20 }
    promql_expr_test:
      - expr: count by (class, region) (ALERTS{alertname="RametSiteDown", alertstate="firing"})
        eval_time: 11m
        exp_samples: [{ labels: '{class="bad", region="a"}', value: 1 }]
      - expr: count by (class) (ALERTS{alertname="RametNoFailureToSpare", alertstate="firing"})
        eval_time: 16m
        exp_samples: [{ labels: '{class="bad"}', value: 1 }]

  - name: a region with no gateway
    interval: 1m
    input_series:
      - { series: 'ramet_class_gateway_ready{class="bad", region="a"}', values: 0x8 }
      - { series: 'ramet_class_gateway_ready{class="bad", region="b"}', values: 1x8 }
    promql_expr_test:
      - expr: count by (class, region) (ALERTS{alertname="RametGatewayDown", alertstate="firing"})
        eval_time: 6m
        exp_samples: [{ labels: '{class="bad", region="a"}', value: 1 }]

  - name: repair that stands still, but not repair that gains or that waits for a site
    interval: 1m
    input_series:
      - { series: 'ramet_class_backlog_objects{class="bad"}', values: 500x60 }
      - { series: 'ramet_class_site_ready{class="bad", region="a"}', values: 1x60 }
      - { series: 'ramet_class_backlog_objects{class="gaining"}', values: 500-1x60 }
      - { series: 'ramet_class_site_ready{class="gaining", region="a"}', values: 1x60 }
      - { series: 'ramet_class_backlog_objects{class="waiting"}', values: 500+1x60 }
      - { series: 'ramet_class_site_ready{class="waiting", region="a"}', values: 0x60 }
      - { series: 'ramet_class_backlog_objects{class="just-back"}', values: 10+10x30 309-1x30 }
      - { series: 'ramet_class_site_ready{class="just-back", region="a"}', values: 0x30 1x30 }
      - { series: 'ramet_class_backlog_objects{class="good"}', values: 0x60 }
      - { series: 'ramet_class_site_ready{class="good", region="a"}', values: 1x60 }
    promql_expr_test:
      - expr: count by (class) (ALERTS{alertname="RametRepairStalled", alertstate="firing"})
        eval_time: 50m
        exp_samples: [{ labels: '{class="bad"}', value: 1 }]

  - name: a migration that stands still or cannot read, but not a long one
    interval: 1m
    input_series:
      - { series: 'ramet_class_migration_moved_objects{class="bad"}', values: 0x60 }
      - { series: 'ramet_class_migration_progress_ratio{class="bad"}', values: 0x60 }
      - { series: 'ramet_class_migration_stuck_objects{class="stuck"}', values: 2x60 }
      - { series: 'ramet_class_migration_moved_objects{class="long"}', values: 0+1x60 }
      - { series: 'ramet_class_migration_progress_ratio{class="long"}', values: 0x60 }
      - { series: 'ramet_class_migration_stuck_objects{class="long"}', values: 0x60 }
      - { series: 'ramet_class_condition{class="long", condition="Planned"}', values: 0x60 }
      - { series: 'ramet_class_migration_moved_objects{class="verifying"}', values: 900x60 }
      - { series: 'ramet_class_migration_progress_ratio{class="verifying"}', values: 0.99x60 }
    promql_expr_test:
      - expr: count by (class, alertname) (ALERTS{alertstate="firing", class!=""})
        eval_time: 50m
        exp_samples:
          - { labels: '{class="bad", alertname="RametMigrationStalled"}', value: 1 }
          - { labels: '{class="stuck", alertname="RametMigrationStalled"}', value: 1 }

  - name: conditions that stay false
    interval: 1m
    input_series:
      - { series: 'ramet_class_condition{class="bad", condition="Planned"}', values: 0x20 }
      - { series: 'ramet_class_condition{class="bad", condition="Applied"}', values: 1x20 }
      - { series: 'ramet_class_condition{class="bad", condition="SloMet"}', values: 0x20 }
      - { series: 'ramet_class_condition{class="good", condition="Planned"}', values: 0x2 1x18 }
      - { series: 'ramet_class_condition{class="good", condition="Degraded"}', values: 0x20 }
      - { series: 'ramet_class_condition{class="good", condition="SloMet"}', values: 1x10 0x10 }
    promql_expr_test:
      - expr: count by (class) (ALERTS{alertname="RametSpecNotApplied", alertstate="firing"})
        eval_time: 16m
        exp_samples: [{ labels: '{class="bad"}', value: 1 }]
      - expr: count by (class) (ALERTS{alertname="RametSloMissed", alertstate="firing"})
        eval_time: 16m
        exp_samples: [{ labels: '{class="bad"}', value: 1 }]

  - name: an upgrade that does not end, but not one that takes hours
    interval: 1m
    input_series:
      - { series: 'ramet_class_condition{class="bad", condition="Upgraded"}', values: 0x1450 }
      - { series: 'ramet_class_condition{class="good", condition="Upgraded"}', values: 1x1000 0x450 }
    promql_expr_test:
      - expr: count by (class) (ALERTS{alertname="RametUpgradeUnfinished", alertstate="firing"})
        eval_time: 1445m
        exp_samples: [{ labels: '{class="bad"}', value: 1 }]

  - name: failures of the store, but not mistakes of its clients
    interval: 1m
    input_series:
      - { series: 'ramet_s3_requests_total{class="bad", region="a", code="200"}', values: 0+90x15 }
      - { series: 'ramet_s3_requests_total{class="bad", region="a", code="503"}', values: 0+10x15 }
      - { series: 'ramet_s3_requests_total{class="good", region="a", code="404"}', values: 0+50x15 }
      - { series: 'ramet_s3_requests_total{class="good", region="a", code="501"}', values: 0+50x15 }
      - { series: 'ramet_s3_requests_total{class="good", region="a", code="503"}', values: 0+1x15 }
    promql_expr_test:
      - expr: count by (class) (ALERTS{alertname="RametRequestsFailing", alertstate="firing"})
        eval_time: 10m
        exp_samples: [{ labels: '{class="bad"}', value: 1 }]

  - name: volumes
    interval: 1m
    input_series:
      - { series: 'ramet_server_volume_size_bytes{class="bad", pod="a"}', values: 100x10 }
      - { series: 'ramet_server_volume_free_bytes{class="bad", pod="a"}', values: 14x10 }
      - { series: 'ramet_server_damaged_stripes_total{class="bad", pod="a"}', values: 0x4 2x5 }
      - { series: 'ramet_server_volume_size_bytes{class="good", pod="b"}', values: 100x10 }
      - { series: 'ramet_server_volume_free_bytes{class="good", pod="b"}', values: 16x10 }
      - { series: 'ramet_server_damaged_stripes_total{class="good", pod="b"}', values: 7x4 0x5 }
    promql_expr_test:
      - expr: count by (pod) (ALERTS{alertname="RametVolumeFilling", alertstate="firing"})
        eval_time: 6m
        exp_samples: [{ labels: '{pod="a"}', value: 1 }]
      - expr: count by (pod) (ALERTS{alertname="RametDiskDamaged", alertstate="firing"})
        eval_time: 6m
        exp_samples: [{ labels: '{pod="a"}', value: 1 }]

  - name: inodes that run out with most bytes free, and a class that is full
    interval: 1m
    input_series:
      - { series: 'ramet_server_volume_size_bytes{class="bad", pod="a"}', values: 100x10 }
      - { series: 'ramet_server_volume_free_bytes{class="bad", pod="a"}', values: 90x10 }
      - { series: 'ramet_server_volume_inodes{class="bad", pod="a"}', values: 1000x10 }
      - { series: 'ramet_server_volume_free_inodes{class="bad", pod="a"}', values: 140x10 }
      - { series: 'ramet_server_volume_inodes{class="good", pod="b"}', values: 1000x10 }
      - { series: 'ramet_server_volume_free_inodes{class="good", pod="b"}', values: 160x10 }
      - { series: 'ramet_class_condition{class="bad", condition="Full"}', values: 1x6 0x3 }
      # A compaction takes room for a moment.
      - { series: 'ramet_class_condition{class="good", condition="Full"}', values: 0x4 1 0x4 }
    promql_expr_test:
      - expr: count by (alertname, class) (ALERTS{alertname=~".*(Filling|Full)", alertstate="firing"})
        eval_time: 6m
        exp_samples:
          - { labels: '{alertname="RametInodesFilling", class="bad"}', value: 1 }
          - { labels: '{alertname="RametClassFull", class="bad"}', value: 1 }
      - expr: ALERTS{alertname="RametClassFull"}
        eval_time: 8m
        exp_samples: []

  - name: a claim is deleted with its pod, and one without
    interval: 1m
    input_series:
      - { series: 'ramet_class_condition{class="replaced", condition="ClaimsIntact"}', values: 1 0 1 1 1 }
      - { series: 'ramet_class_condition{class="bad", condition="ClaimsIntact"}', values: 1 0 0 0 0 }
    promql_expr_test:
      - expr: count by (class) (ALERTS{alertname="RametClaimDeleted", alertstate="firing"})
        eval_time: 4m
        exp_samples: [{ labels: '{class="bad"}', value: 1 }]

  - name: certificates that last 100 minutes
    interval: 1m
    input_series:
      - { series: 'ramet_pod_certificate_start_timestamp_seconds{class="bad"}', values: 0x90 }
      - { series: 'ramet_pod_certificate_expiry_timestamp_seconds{class="bad"}', values: 6000x90 }
      - { series: 'ramet_pod_certificate_start_timestamp_seconds{class="good"}', values: 0x33 2040x33 4080x33 }
      - { series: 'ramet_pod_certificate_expiry_timestamp_seconds{class="good"}', values: 6000x33 8040x33 10080x33 }
    promql_expr_test:
      - expr: count by (alertname, class) (ALERTS{alertname=~"RametCertificate.*", alertstate="firing"})
        eval_time: 60m
        exp_samples: [{ labels: '{alertname="RametCertificateNotRenewed", class="bad"}', value: 1 }]
      - expr: count by (class) (ALERTS{alertname="RametCertificateExpiring", alertstate="firing"})
        eval_time: 85m
        exp_samples: [{ labels: '{class="bad"}', value: 1 }]

  - name: one clock is ahead, and one behind
    interval: 1m
    input_series:
      - { series: 'ramet_pod_clock_error_seconds{pod="right"}', values: 0x10 }
      - { series: 'ramet_pod_clock_error_seconds{pod="ahead"}', values: 3600x10 }
      - { series: 'ramet_operator_clock_error_seconds{pod="behind"}', values: -3600x10 }
    promql_expr_test:
      - expr: count by (pod) (ALERTS{alertname="RametClockWrong", alertstate="firing"})
        eval_time: 6m
        exp_samples: [{ labels: '{pod="ahead"}', value: 1 }, { labels: '{pod="behind"}', value: 1 }]

  - name: only standbys are left
    interval: 1m
    input_series:
      - { series: 'ramet_operator_leading{pod="a"}', values: 1x9 0x10 }
      - { series: 'ramet_operator_leading{pod="b"}', values: 0x20 }
    promql_expr_test:
      - { expr: 'ALERTS{alertname="RametOperatorDown"}', eval_time: 9m, exp_samples: [] }
      - expr: count(ALERTS{alertname="RametOperatorDown", alertstate="firing"})
        eval_time: 16m
        exp_samples: [{ labels: "{}", value: 1 }]
