# Example alerts for cache-master. The thresholds are starting points.
groups:
  - name: cache-master
    rules:
      - alert: CacheMasterDown
        expr: up{job="cache-master"} == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} cannot be scraped."

      - alert: CacheMasterRespawning
        expr: increase(cache_master_respawns_total[15m]) > 2
        labels: { severity: warning }
        annotations:
          summary: "A {{ $labels.role }} keeps dying. The error log says how."

      - alert: CacheMasterHitRatioLow
        expr: |
          sum without (status) (rate(cache_master_requests_total{status=~"HIT|STALE|UPDATING|REVALIDATED"}[15m]))
            / (sum without (status) (rate(cache_master_requests_total[15m])) > 1) < 0.5
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: "Zone {{ $labels.zone }} answers less than half of its requests. See its miss reasons."

      - alert: CacheMasterCannotStore
        expr: rate(cache_master_miss_reasons_total{reason=~"no-room|disk-error"}[5m]) > 0.1
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "Zone {{ $labels.zone }} passes responses through uncached: {{ $labels.reason }}."

      - alert: CacheMasterDamagedFiles
        expr: increase(cache_master_evictions_total{cause="damaged"}[1h]) > 5
        labels: { severity: warning }
        annotations:
          summary: "Zone {{ $labels.zone }} has damaged files. Check the disk, and run cache-master verify."

      - alert: CacheMasterDiskOut
        expr: cache_master_cache_disk_up == 0
        for: 1m
        labels: { severity: warning }
        annotations:
          summary: "Disk {{ $labels.path }} of zone {{ $labels.zone }} is out of service. The error log says why."

      - alert: CacheMasterKeysZoneFull
        expr: rate(cache_master_evictions_total{cause="zone_full"}[15m]) > 0
        for: 30m
        labels: { severity: info }
        annotations:
          summary: "Zone {{ $labels.zone }} evicts for lack of keys. Enlarge its keys_zone."

      - alert: CacheMasterOverMaxSize
        expr: cache_master_disk_bytes > 1.05 * cache_master_disk_limit_bytes + 8388608
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "Zone {{ $labels.zone }} stays over its max_size."

      - alert: CacheMasterStillCold
        expr: cache_master_cold == 1
        for: 1h
        labels: { severity: info }
        annotations:
          summary: "The loader has not finished zone {{ $labels.zone }}. Raise loader_files."

      - alert: CacheMasterOriginErrors
        expr: sum without (kind) (rate(cache_master_origin_errors_total[5m])) > 0.1
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "Requests to {{ $labels.upstream }} get no response."

      - alert: CacheMasterOriginUnhealthy
        expr: cache_master_origin_healthy == 0
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.server }} in {{ $labels.upstream }} fails its health check. cache-master status says how."

      - alert: CacheMasterOriginSlow
        expr: histogram_quantile(0.95, rate(cache_master_origin_latency_seconds_bucket[5m])) > 2
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "One in twenty responses from {{ $labels.upstream }} takes over two seconds to begin."

      - alert: CacheMasterFleetBehind
        expr: cache_master_fleet_lag_seconds > 30
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} may lack the fleet's purges of the last {{ $value | humanizeDuration }}."

      - alert: CacheMasterFleetBacklog
        expr: min_over_time(cache_master_fleet_queued_purges[5m]) > 0
        labels: { severity: warning }
        annotations:
          summary: "Purges made on {{ $labels.instance }} have not reached the bus."

      - alert: CacheMasterFleetInstanceBehind
        expr: max by (job, name) (cache_master_fleet_instance_lag_seconds and ignoring (name, version) cache_master_fleet_connected == 1) > 300
        for: 1m
        labels: { severity: warning }
        annotations:
          summary: "The fleet has not heard {{ $labels.name }} confirm its purges for five minutes."

      - alert: CacheMasterFleetHistoryLost
        expr: cache_master_fleet_history_losses_total > 0 unless cache_master_fleet_history_losses_total == cache_master_fleet_history_losses_total offset 15m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} emptied a zone that may have missed purges. The error log says why."

      - alert: CacheMasterFleetRefusedMessages
        expr: increase(cache_master_fleet_refused_messages_total[15m]) > 0
        labels: { severity: warning }
        annotations:
          summary: "Something publishes malformed or oversized messages to the fleet."
