package daemon

import (
	"context"
	"net/http"
	"regexp"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/canvasd/canvasd/internal/config"
)

// measure has a function called at each scrape, to report whatever metrics it likes.
func (d *Daemon) measure(report func(samples)) { d.metrics.MustRegister(collector(report)) }

type collector func(samples)

func (collector) Describe(chan<- *prometheus.Desc) {}

func (c collector) Collect(out chan<- prometheus.Metric) { c(out) }

// samples take one scrape's values. Labels come as a name, its value, the next name and so on.
type samples chan<- prometheus.Metric

func (s samples) gauge(name, help string, value float64, labels ...string) {
	s.add(prometheus.GaugeValue, name, help, value, labels)
}

func (s samples) counter(name, help string, value float64, labels ...string) {
	s.add(prometheus.CounterValue, name, help, value, labels)
}

func (s samples) add(kind prometheus.ValueType, name, help string, value float64, labels []string) {
	named := make(prometheus.Labels)
	for i := 0; i+1 < len(labels); i += 2 {
		named[labels[i]] = labels[i+1]
	}
	description := prometheus.NewDesc(name, help, nil, named)
	metric, err := prometheus.NewConstMetric(description, kind, value)
	if err != nil {
		metric = prometheus.NewInvalidMetric(description, err)
	}
	s <- metric
}

// startMetrics serves /metrics and the two probes.
func startMetrics(ctx context.Context, d *Daemon) (err error) {
	liveHeap := collectors.WithGoCollectorRuntimeMetrics(collectors.GoRuntimeMetricsRule{Matcher: regexp.MustCompile("^/gc/heap/live:bytes$")})
	d.metrics.MustRegister(collectors.NewGoCollector(liveHeap), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	d.measure(d.measureTopics)
	metrics := promhttp.HandlerFor(d.metrics, promhttp.HandlerOpts{MaxRequestsInFlight: 8})
	healthz, readyz := probe(d.health), probe(d.readiness)
	d.routes.handle("GET /healthz", healthz)
	d.routes.handle("GET /readyz", readyz)
	switch addr := d.config.Metrics.Listen; addr {
	case config.Disabled:
	case "":
		d.routes.handle("GET /metrics", metrics)
	default:
		mux := http.NewServeMux()
		mux.Handle("GET /metrics", metrics)
		mux.Handle("GET /healthz", healthz)
		mux.Handle("GET /readyz", readyz)
		d.ready.Metrics, err = d.serveHTTP(ctx, "the metrics port", addr, nil, mux)
	}
	return err
}
