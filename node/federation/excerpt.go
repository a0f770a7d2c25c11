package federation

import "github.com/canvasd/canvasd/amp"

// Excerpt returns the rules as they judge the entries of one match apart from their log: see [amp.Rules.Excerpt].
func (r *Rules) Excerpt(id amp.MatchID) *Rules {
	matches := r.matches.Excerpt(id)
	return &Rules{app: r.app, domain: matches.Domain(), matches: matches}
}
