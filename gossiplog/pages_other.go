//go:build !linux

package gossiplog

import "os"

func cacheInSmallPages(*os.File, int64) {}
