# What the operator exports is taken by class, so that an alert outlasts a change of the Lease's holder.
groups:
  - name: ramet
    rules:
      - alert: RametDataLost
        expr: max by (class) (ramet_class_condition{condition="DataLost"}) == 1
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "Class {{ $labels.class }} has more emptied or rewound volumes than it can spare."
          description: Run `kubectl ramet status`. Attach the retained volumes, or accept the loss as it describes.
      - alert: RametObjectsLost
        expr: max by (class) (ramet_class_lost_objects) > 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "Class {{ $labels.class }} has objects with too few fragments left to read."
          description: Attach the original volumes if they still exist, or write or delete those objects again.
      - alert: RametClassUnavailable
        # A new class is not ready either, but is not degraded until it has served.
        expr: >-
          max by (class) (ramet_class_condition{condition="Ready"}) == 0
          and max by (class) (ramet_class_condition{condition="Degraded"}) == 1
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "Class {{ $labels.class }} cannot read and write."
          description: Run `kubectl ramet status` to see which sites are down, and why.
      - alert: RametNoFailureToSpare
        expr: >-
          max by (class) (ramet_class_tolerated_failures) == 0
          and max by (class) (ramet_class_fault_tolerance) > 0
          and min by (class) (ramet_class_site_ready) == 0
        for: 15m
        labels: { severity: critical }
        annotations:
          summary: "Class {{ $labels.class }} may not survive the loss of one more site."
          description: Bring back or replace the sites that are down, and drain no node meanwhile.
      - alert: RametClaimDeleted
        # A claim that is deleted together with its pod is gone before this fires.
        expr: max by (class) (ramet_class_condition{condition="ClaimsIntact"}) == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "Servers of class {{ $labels.class }} lose their volumes when their pods next end."
          description: Its ClaimsIntact condition names the pods. Delete them one site at a time, each after the last is rebuilt.
      - alert: RametSiteDown
        expr: max by (class, region) (ramet_class_site_ready) == 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "Site {{ $labels.region }} of class {{ $labels.class }} is down."
          description: Run `kubectl ramet status` to see why.
      - alert: RametGatewayDown
        expr: max by (class, region) (ramet_class_gateway_ready) == 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "Class {{ $labels.class }} has no gateway that serves in {{ $labels.region }}."
          description: Run `kubectl ramet status` to see why.
      - alert: RametRepairStalled
        expr: >-
          min_over_time(max by (class) (ramet_class_backlog_objects)[30m:1m]) > 0
          and max by (class) (ramet_class_backlog_objects) >= max by (class) (ramet_class_backlog_objects offset 30m)
          and min_over_time(min by (class) (ramet_class_site_ready)[30m:1m]) == 1
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "The repair backlog of class {{ $labels.class }} is not shrinking, though every site is up."
          description: Raise spec.repair.bytesPerSecond, or look in the logs of its servers.
      - alert: RametMigrationStalled
        expr: >-
          max by (class) (ramet_class_migration_stuck_objects) > 0
          or (
            max by (class) (ramet_class_migration_moved_objects)
              == max by (class) (ramet_class_migration_moved_objects offset 30m)
            and max by (class) (ramet_class_migration_progress_ratio) < 0.99
          )
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "The migration of class {{ $labels.class }} is not getting on."
          description: Run `kubectl ramet status` to see what it waits for.
      - alert: RametSpecNotApplied
        # Planned is false for as long as a migration takes.
        expr: >-
          min by (class) (ramet_class_condition{condition=~"Planned|Applied"}) == 0
          unless max by (class) (ramet_class_migration_progress_ratio)
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "Class {{ $labels.class }} does not run as its spec says."
          description: Its Planned and Applied conditions give the cause and the fix.
      - alert: RametUpgradeUnfinished
        expr: max by (class) (ramet_class_condition{condition="Upgraded"}) == 0
        for: 1d
        labels: { severity: warning }
        annotations:
          summary: "Class {{ $labels.class }} goes without the protections of the newest feature level."
          description: Its Upgraded condition says what it waits for.
      - alert: RametSloMissed
        expr: max by (class) (ramet_class_condition{condition="SloMet"}) == 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "Class {{ $labels.class }} is slower than its SLO."
          description: Run `kubectl ramet status` to see where.
      - alert: RametRequestsFailing
        # 501 is the answer to a call that Ramet does not have.
        expr: >-
          sum by (class, region) (rate(ramet_s3_requests_total{code=~"5..", code!="501"}[5m]))
          / sum by (class, region) (rate(ramet_s3_requests_total[5m])) > 0.05
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "Over 5% of the requests to class {{ $labels.class }} in {{ $labels.region }} fail."
          description: If no site is down, the gateways are overloaded. Raise gateway.replicas in the chart.
      - alert: RametVolumeFilling
        expr: min by (class, region, pod) (ramet_server_volume_free_bytes / ramet_server_volume_size_bytes) < 0.15
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "The volume of {{ $labels.pod }} is over 85% full."
          description: A server with a full volume takes only deletes. Give its Region more room, or delete objects.
      - alert: RametInodesFilling
        expr: min by (class, region, pod) (ramet_server_volume_free_inodes / ramet_server_volume_inodes) < 0.15
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "The volume of {{ $labels.pod }} has used over 85% of its inodes."
          description: Each fragment takes one, however small. Give its Region more room, or delete objects.
      - alert: RametClassFull
        expr: max by (class) (ramet_class_condition{condition="Full"}) == 1
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "A volume of class {{ $labels.class }} is full, and takes only deletes."
          description: Run `kubectl ramet status` to see which. Delete objects, or give its Region more room.
      - alert: RametDiskDamaged
        expr: sum by (class, region, pod) (increase(ramet_server_damaged_stripes_total[1h])) > 0
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.pod }} has found damaged data on its volume."
          description: It is repaired from the other sites. If this recurs, replace the disk.
      - alert: RametClockWrong
        expr: ramet_pod_clock_error_seconds != 0 or ramet_operator_clock_error_seconds != 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "The clock of {{ $labels.pod }} is wrong by {{ $value | humanizeDuration }}."
          description: Ramet does not follow it, but that pod may refuse certificates and signatures. Set its node's clock.
      - alert: RametCertificateNotRenewed
        # It is due after a third of its life.
        expr: >-
          min by (class, region) ((ramet_pod_certificate_expiry_timestamp_seconds - time())
          / (ramet_pod_certificate_expiry_timestamp_seconds - ramet_pod_certificate_start_timestamp_seconds)) < 0.6
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "Certificates of class {{ $labels.class }} in {{ $labels.region }} are overdue for renewal."
          description: See the Region's CertificatesCurrent condition, and whether its cluster reaches the hub.
      - alert: RametCertificateExpiring
        expr: >-
          min by (class, region) ((ramet_pod_certificate_expiry_timestamp_seconds - time())
          / (ramet_pod_certificate_expiry_timestamp_seconds - ramet_pod_certificate_start_timestamp_seconds)) < 0.2
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "Certificates of class {{ $labels.class }} in {{ $labels.region }} have under a fifth of their life left."
          description: The region stops serving when they expire. Restore the hub, or mend its issuer.
      - alert: RametOperatorDown
        expr: absent(ramet_operator_leading == 1)
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: No Ramet operator holds the Lease, or it cannot be scraped.
          description: Reads, writes and repair go on, but changes wait, and no alert about a class can fire.
