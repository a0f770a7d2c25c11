package gossiplog

import (
	"os"
	"path/filepath"
	"strings"
)

// Badger writes its write-ahead log through a memory map. Linux backs a map that is touched in sequence with pages of
// up to 2 MiB, and a sync writes each touched page whole, so a commit of 400 bytes would come to write megabytes. A
// pageHinter gets each new log into the cache first, in small pages. It changes nothing in the file.
type pageHinter struct {
	commits int
	hinted  string // the name of a log
}

// commitsPerHint spreads the cost of looking for a new log, and spares a store that is hardly written to.
const commitsPerHint = 16

func (p *pageHinter) afterCommit(dir string) {
	if p.commits++; p.commits%commitsPerHint != 0 {
		return
	}
	files, _ := os.ReadDir(dir) // without the hint, commits are only slower
	newest := p.hinted
	for _, file := range files {
		if strings.HasSuffix(file.Name(), ".mem") {
			newest = file.Name()
		}
	}
	if newest == p.hinted {
		return
	}
	p.hinted = newest
	if file, err := os.Open(filepath.Join(dir, newest)); err == nil {
		defer file.Close()
		cacheInSmallPages(file, memTableSize)
	}
}
