package relayer

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"
)

// ErrFull means that the queue has as many unfinished jobs as it may.
var ErrFull = errors.New("the relayer's queue is full")

// errWithdrawn means that a job was taken back while the sender was looking at it.
var errWithdrawn = errors.New("the job has been withdrawn")

// Stats counts a relayer's work since it started.
type Stats struct {
	Queued       int // jobs that are unfinished now
	Sent         int // transactions that carry a job, without their replacements
	Retries      int // replacements, and jobs that went back to the queue
	Confirmed    int
	DeadLettered int
}

// The queue holds the jobs. Anyone may add one; only the sender moves one on.
type queue struct {
	config Config
	store  store

	mu    sync.Mutex
	open  map[jobID]Job
	stats Stats
}

func (q *queue) find(id jobID) (_ Job, ok bool, err error) {
	if job, ok := q.open[id]; ok || id == "" {
		return job, ok, nil
	}
	finished, err := load[Job](q.store, finishedPrefix+string(id))
	if len(finished) == 0 {
		return Job{}, false, err
	}
	return finished[0], true, nil
}

func (q *queue) get(id jobID) (Job, bool, error) {
	q.mu.Lock()
	defer q.mu.Unlock()
	return q.find(id)
}

// add does nothing for a job that is known, unless that is dead and this one has another signature.
func (q *queue) add(job Job) error {
	q.mu.Lock()
	defer q.mu.Unlock()
	known, ok, err := q.find(job.id())
	if err != nil || ok && (known.Status != DeadLettered || bytes.Equal(known.Signature, job.Signature)) {
		return err
	}
	return q.enqueue(job)
}

func (q *queue) enqueue(job Job) error {
	if len(q.open) >= q.config.MaxQueued {
		return fmt.Errorf("%w: it holds %d jobs", ErrFull, len(q.open))
	}
	now := q.config.Now()
	job.Status, job.Retries, job.Reason, job.Queued, job.Updated = Queued, 0, "", now, now
	if err := q.store.commit(putJob(job)); err != nil {
		return err
	}
	q.open[job.id()] = job
	return removeLetter(q.config.Dir, deadDir, job.id())
}

// update stores a job's next state, and other changes with it.
func (q *queue) update(job Job, others ...change) error {
	q.mu.Lock()
	defer q.mu.Unlock()
	if !q.holds(job) {
		return errWithdrawn
	}
	job.Updated = q.config.Now()
	if job.Status == DeadLettered { // first, so that no crash leaves a dead job that nobody can list
		if err := writeLetter(q.config.Dir, job); err != nil {
			return err
		}
	}
	if err := q.store.commit(append(others, putJob(job))...); err != nil {
		return err
	}
	switch was := q.open[job.id()].Status; {
	case job.Status == Confirmed:
		q.stats.Confirmed++
	case job.Status == DeadLettered:
		q.stats.DeadLettered++
	case was == Queued && job.Status == InFlight:
		q.stats.Sent++
	default:
		q.stats.Retries++
	}
	if q.open[job.id()] = job; job.finished() {
		delete(q.open, job.id())
	}
	if job.Status == Confirmed {
		return removeLetter(q.config.Dir, deadDir, job.id())
	}
	return nil
}

func (q *queue) holds(job Job) bool {
	held, ok := q.open[job.id()]
	return ok && bytes.Equal(held.Signature, job.Signature)
}

// postpone leaves a job queued for a while. A restart forgets that, and looks at the job at once.
func (q *queue) postpone(job Job, reason string) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if !q.holds(job) {
		return
	}
	if reason != job.Reason {
		q.config.Logger.Warn("a settlement waits", "match", job.Match.Big(), "reason", reason)
	}
	job.Reason, job.due = reason, q.retryTime(job.waits)
	job.waits++
	q.open[job.id()] = job
}

// requeue puts a job behind the others that are due.
func (q *queue) requeue(job Job) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.holds(job) {
		job.due = q.config.Now()
		q.open[job.id()] = job
	}
}

func (q *queue) retryTime(failures int) time.Time {
	const maxDoublings = 4
	return q.config.Now().Add(q.config.RetryDelay << min(failures, maxDoublings))
}

func (q *queue) withdraw(id jobID) error {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.open[id].Status != Queued {
		return nil
	}
	err := q.store.commit(remove(openPrefix + string(id)))
	if err == nil {
		delete(q.open, id)
	}
	return err
}

// due returns queued jobs that need not wait, those that have been due the longest first.
func (q *queue) due() (jobs []Job) {
	q.mu.Lock()
	defer q.mu.Unlock()
	now := q.config.Now()
	for _, job := range q.open {
		if job.Status == Queued && !job.due.After(now) {
			jobs = append(jobs, job)
		}
	}
	slices.SortFunc(jobs, func(a, b Job) int {
		return cmp.Or(a.due.Compare(b.due), a.Queued.Compare(b.Queued), a.Match.Cmp(b.Match))
	})
	return jobs
}
