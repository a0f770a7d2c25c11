package story

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/logfile"
	"github.com/canvasd/canvasd/internal/node/federation"
	"github.com/canvasd/canvasd/node"
	"github.com/canvasd/canvasd/session"
	"github.com/canvasd/canvasd/session/schemes"
)

// An archive is an exported log, open from before the nodes start so that a wrong path costs no time.
type archive struct {
	file   *os.File
	reader *logfile.Reader
	topic  string
}

func openArchive(path string) (*archive, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	a := &archive{file: file, reader: logfile.NewReader(path, file)}
	if a.topic, err = a.reader.Topic(); err == nil && a.topic == "" {
		err = fmt.Errorf(`%s holds no entry; each line must be {"id":"…","tuple":"<hex>"}`, path)
	}
	if err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return a, nil
}

func (a *archive) close() error {
	if a == nil {
		return nil
	}
	return a.file.Close()
}

func (a *archive) rules() (gossiplog.Rules, error) {
	if federation.IsTopic(a.topic) {
		return federation.NewRules(a.topic)
	}
	return session.NewRules(session.Config{Schemes: schemes.Default()}), nil
}

// spreadArchive imports the file into node 0 alone.
func spreadArchive(ctx context.Context, s *Stage) error {
	a, mesh := s.archive, s.fed.Mesh()
	if a == nil {
		return nil
	}
	rules, err := a.rules()
	if err != nil {
		return err
	}
	topics, err := mesh.Join(ctx, node.TopicConfig{Name: a.topic, Rules: rules})
	if err != nil {
		return err
	}
	s.heading("%q goes into node 0, and reaches the others by the network.", filepath.Base(a.file.Name()))
	var firstRefusal string
	counts, err := a.reader.Import(ctx, topics[0].Log(), func(r logfile.Refusal) {
		if firstRefusal == "" {
			firstRefusal = r.String()
		}
	})
	if err != nil {
		return err
	}
	if counts.Refused > 0 {
		return fmt.Errorf("%s refused; the first: %s", count(int(counts.Refused), "line was", "lines were"), firstRefusal)
	}
	if err := mesh.WaitConverged(ctx); err != nil {
		return err
	}
	var answers []answer
	for i, topic := range topics {
		if topic != nil {
			status := topic.Status()
			answers = append(answers, answer{i, fmt.Sprintf("%d entries of %s, root %s", status.Entries, status.Topic, status.Root)})
		}
	}
	s.sayEach(answers)
	return nil
}
