# For `promtool test rules`. The instance "bad" has every trouble, and "good" has none.
rule_files: [../../packaging/prometheus/alerts.yml]
tests:
  - interval: 1m
    input_series:
      - { series: 'up{job="cache-master", instance="bad"}', values: 0+0x90 }
      - { series: 'up{job="cache-master", instance="good"}', values: 1+0x90 }
      - { series: 'cache_master_respawns_total{instance="bad"}', values: 0+1x90 }
      - { series: 'cache_master_respawns_total{instance="good"}', values: 9+0x90 }
      - { series: 'cache_master_requests_total{instance="bad", status="HIT"}', values: 0+100x90 }
      - { series: 'cache_master_requests_total{instance="bad", status="MISS"}', values: 0+900x90 }
      - { series: 'cache_master_requests_total{instance="good", status="HIT"}', values: 0+900x90 }
      - { series: 'cache_master_requests_total{instance="good", status="MISS"}', values: 0+100x90 }
      - { series: 'cache_master_miss_reasons_total{instance="bad", reason="no-room"}', values: 0+60x90 }
      - { series: 'cache_master_miss_reasons_total{instance="good", reason="absent"}', values: 0+60x90 }
      - { series: 'cache_master_evictions_total{instance="bad", cause="damaged"}', values: 0+1x90 }
      - { series: 'cache_master_evictions_total{instance="bad", cause="zone_full"}', values: 0+1x90 }
      - { series: 'cache_master_evictions_total{instance="good", cause="max_size"}', values: 0+60x90 }
      - { series: 'cache_master_disk_bytes{instance="bad"}', values: 2000000000+0x90 }
      - { series: 'cache_master_disk_bytes{instance="good"}', values: 1010000000+0x90 }
      - { series: 'cache_master_disk_limit_bytes{instance="bad"}', values: 1000000000+0x90 }
      - { series: 'cache_master_disk_limit_bytes{instance="good"}', values: 1000000000+0x90 }
      - { series: 'cache_master_cache_disk_up{instance="bad"}', values: 0+0x90 }
      - { series: 'cache_master_cache_disk_up{instance="good"}', values: 1+0x90 }
      - { series: 'cache_master_cold{instance="bad"}', values: 1+0x90 }
      - { series: 'cache_master_cold{instance="good"}', values: 1+0x10 0+0x79 }
      - { series: 'cache_master_origin_errors_total{instance="bad", kind="timeout"}', values: 0+60x90 }
      - { series: 'cache_master_origin_errors_total{instance="good", kind="timeout"}', values: 0+1x90 }
      - { series: 'cache_master_origin_latency_seconds_bucket{instance="bad", le="2.5"}', values: 0+1x90 }
      - { series: 'cache_master_origin_latency_seconds_bucket{instance="bad", le="+Inf"}', values: 0+60x90 }
      - { series: 'cache_master_origin_latency_seconds_bucket{instance="good", le="0.1"}', values: 0+60x90 }
      - { series: 'cache_master_origin_latency_seconds_bucket{instance="good", le="+Inf"}', values: 0+60x90 }
      - { series: 'cache_master_origin_healthy{instance="bad"}', values: 0+0x90 }
      - { series: 'cache_master_origin_healthy{instance="good"}', values: 1+0x78 0 1+0x10 }
      - { series: 'cache_master_fleet_lag_seconds{instance="bad"}', values: 0+60x90 }
      - { series: 'cache_master_fleet_lag_seconds{instance="good"}', values: 1+0x90 }
      - { series: 'cache_master_fleet_queued_purges{instance="bad"}', values: 7+0x90 }
      - { series: 'cache_master_fleet_queued_purges{instance="good"}', values: 0+0x78 3 0+0x10 }
      - { series: 'cache_master_fleet_connected{instance="bad"}', values: 1+0x90 }
      - { series: 'cache_master_fleet_connected{instance="good"}', values: 1+0x90 }
      - { series: 'cache_master_fleet_instance_lag_seconds{instance="bad", name="bad"}', values: 0+60x90 }
      - { series: 'cache_master_fleet_instance_lag_seconds{instance="good", name="good"}', values: 1+0x90 }
      - { series: 'cache_master_fleet_history_losses_total{instance="bad"}', values: _x75 1+0x15 }
      - { series: 'cache_master_fleet_history_losses_total{instance="good"}', values: 1+0x90 }
      - { series: 'cache_master_fleet_refused_messages_total{instance="bad"}', values: 0+1x90 }
      - { series: 'cache_master_fleet_refused_messages_total{instance="good"}', values: 4+0x90 }
    promql_expr_test:
      - expr: count by (instance) (ALERTS{alertstate="firing"})
        eval_time: 80m
        exp_samples: [{ labels: '{instance="bad"}', value: 16 }, { labels: '{}', value: 1 }]
      - expr: count by (name) (ALERTS{alertstate="firing", name!=""})
        eval_time: 80m
        exp_samples: [{ labels: '{name="bad"}', value: 1 }]
