package verifier

// Room returns how many more matches [Verifier.Open] would take now.
func (v *Verifier) Room() int {
	f := v.follower
	f.mu.RLock()
	defer f.mu.RUnlock()
	return max(0, v.config.MaxActive-len(f.summary.Active)-len(f.reserved))
}
