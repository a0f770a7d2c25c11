package daemon

import (
	"errors"

	"github.com/canvasd/canvasd/internal/config"
)

// Check finds what would stop a node from starting in the files that its settings name. It changes nothing.
func Check(cfg *config.Config) error {
	_, badKey := cfg.Key()
	_, badAPI := loadTLS(cfg.API.TLSCert, cfg.API.TLSKey, nil)
	_, badAMP := loadTLS(cfg.AMP.TLSCert, cfg.AMP.TLSKey, nil)
	m, badTopics := recall(string(cfg.Dir))
	for _, topic := range cfg.NamedTopics() {
		_, err := m.settle(TermsOf(topic))
		badTopics = errors.Join(badTopics, err)
	}
	return errors.Join(badKey, badAPI, badAMP, badTopics, CheckGamePort(cfg), checkRelayer(cfg))
}
