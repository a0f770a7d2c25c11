package perlog

import (
	"fmt"
	"iter"
	"slices"
	"strings"

	"github.com/ethereum/go-ethereum/common"

	"github.com/canvasd/canvasd/gossiplog"
	"github.com/canvasd/canvasd/internal/stored"
	"github.com/canvasd/canvasd/per"
	"github.com/canvasd/canvasd/signers"
)

// maxReceiptField leaves room for the largest well-formed PER, which has 77,873 bytes.
const maxReceiptField = 80 << 10

func (d *Domain) checkReceipt(entry *gossiplog.Entry, author common.Address, args signers.Payload) (gossiplog.Admit, error) {
	receipt, err := decodeArgs[per.Receipt](ActionReceipt, args)
	if err != nil {
		return nil, err
	}
	if size := max(len(receipt.PER), len(receipt.Payload), len(receipt.Signature)); size > maxReceiptField {
		return nil, gossiplog.Refuse("per.receipt.size", "a field has %d bytes, and the limit is %d", size, maxReceiptField)
	}
	inspected := inspect(d.id, receipt)
	return func(admission *gossiplog.Admission) error {
		roster, err := d.authorise(admission.View, author, Roles(ActionReceipt)...)
		if err != nil {
			return err
		}
		reason := inspected.judge(logHistory{d, admission.View, roster}, entry.Clock)
		admission.Mark(receiptKey(entry.ID), slices.Concat(author[:], []byte(reason)))
		admission.Mark(runKey(inspected.perID), nil)
		Carry(admission, perArtifact(receipt.PER))
		return nil
	}, nil
}

// A logHistory answers validation's questions from a real log.
type logHistory struct {
	domain  *Domain
	view    *gossiplog.View
	current *per.Roster
}

func (h logHistory) roster() *per.Roster { return h.current }

func (h logHistory) snapshot(id gossiplog.ID) (*per.Roster, bool) {
	if !h.view.AnyMark(snapshotKey(id), nil) {
		return nil, false
	}
	roster, _ := h.domain.Roster(h.view.Before(id))
	return roster, true
}

func (h logHistory) visible(id per.ArtifactID, logseq uint64) bool {
	return h.domain.excerpt || h.view.AnyMark(artifactKey(id), markedBy(logseq))
}

func (h logHistory) programVisible(id per.ArtifactID, logseq uint64) bool {
	return h.view.AnyMark(programKey(id), markedBy(logseq))
}

func markedBy(logseq uint64) func(gossiplog.Mark) bool {
	return func(mark gossiplog.Mark) bool { return mark.Entry.Clock() <= logseq }
}

// FindReceipt returns the receipt that an entry in the view carries, with the verdict that it
// got when it was stored.
func FindReceipt(view *gossiplog.View, entry gossiplog.ID) (*per.Record, bool) {
	mark, ok := findMark(view, receiptKey(entry))
	if !ok {
		return nil, false
	}
	receipt, err := stored.Args[per.Receipt](view, entry)
	if err != nil {
		return nil, false // storage failed, which whoever made the view reports
	}
	record := &per.Record{Entry: entry, ID: perArtifact(receipt.PER).ID(), Receipt: receipt}
	value := reader{rest: mark.Value}
	value.fill(record.Author[:])
	if value.err != nil {
		return nil, false
	}
	record.Verdict = per.VerdictFor(string(value.rest))

	var decoded inspection
	decoded.decode(receipt)
	record.PER, record.Snapshot, record.Logseq = decoded.per, decoded.payload.snapshot, decoded.payload.logseq
	if signed, err := decodeSignature(receipt.Signature); err == nil && record.Verdict.Step > per.StepSignature {
		record.Signer = signed.key
	}
	return record, true
}

// FindReceipts returns every receipt in the view for one PER, whatever its verdict, in ID order.
func FindReceipts(view *gossiplog.View, run per.ArtifactID) []*per.Record {
	var records []*per.Record
	for _, mark := range view.Marks(runKey(run)) {
		if record, ok := FindReceipt(view, mark.Entry); ok {
			records = append(records, record)
		}
	}
	return records
}

// ReceiptStands reports whether a receipt counts: it is authoritative, and both it and its
// snapshot keep their standing. See [Domain.Stands].
func (d *Domain) ReceiptStands(view *gossiplog.View, record *per.Record) bool {
	allows := func(later *per.Roster) bool {
		return later.Has(record.Author, per.Produce) && mayExecute(later, record.Signer)
	}
	return record.Verdict.Authoritative() && d.Stands(view, record.Entry, allows) && d.snapshotStands(view, record.Snapshot)
}

// Receipts lists a log's receipts in ID order, starting after the given entry. The zero ID
// starts at the first. An error ends the list.
func Receipts(log *gossiplog.Log, after gossiplog.ID) iter.Seq2[*per.Record, error] {
	return func(yield func(*per.Record, error) bool) {
		for key, err := range log.MarkKeys(receiptPrefix, receiptKey(after)) {
			var record *per.Record
			if err == nil {
				record, err = readReceipt(log, key)
			}
			if !yield(record, err) || err != nil {
				return
			}
		}
	}
}

func readReceipt(log *gossiplog.Log, key string) (record *per.Record, err error) {
	entry, err := gossiplog.ParseID(strings.TrimPrefix(key, receiptPrefix))
	if err != nil {
		return nil, err
	}
	err = log.View(func(view *gossiplog.View) error {
		var ok bool
		if record, ok = FindReceipt(view, entry); !ok {
			return fmt.Errorf("%w: receipt %s is indexed but cannot be read", gossiplog.ErrCorrupt, entry)
		}
		return nil
	})
	return record, err
}
