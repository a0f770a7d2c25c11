package main

import "errors"

type (
	seat    byte // 1 for A, 2 for B
	outcome byte // a seat's number if it has won
)

const (
	seatA seat = 1

	unfinished outcome = 0
	draw       outcome = 3

	line = 4
)

func (s seat) other() seat { return 3 - s }

type game struct {
	columns [][]seat // each from the bottom up
	height  int
	free    int
	toMove  seat // 0 once the game is over
	outcome outcome
	reason  string
}

func newGame(config []byte) (*game, error) {
	if len(config) == 0 {
		config = []byte{7, 6}
	}
	if len(config) != 2 || config[0] == 0 || config[1] == 0 {
		return nil, errors.New("the configuration is two bytes: the number of columns, and their height")
	}
	width, height := int(config[0]), int(config[1])
	return &game{columns: make([][]seat, width), height: height, free: width * height, toMove: seatA}, nil
}

func (g *game) play(mover seat, move []byte) {
	switch {
	case mover != g.toMove:
		g.end(outcome(mover.other()), "a move out of turn")
	case len(move) != 1 || int(move[0]) >= len(g.columns):
		g.end(outcome(mover.other()), "no such column")
	case len(g.columns[move[0]]) == g.height:
		g.end(outcome(mover.other()), "the column is full")
	default:
		g.drop(int(move[0]))
	}
}

func (g *game) drop(x int) {
	mover, y := g.toMove, len(g.columns[x])
	g.columns[x], g.free, g.toMove = append(g.columns[x], mover), g.free-1, mover.other()
	for _, d := range [][2]int{{1, 0}, {0, 1}, {1, 1}, {1, -1}} {
		if 1+g.beyond(x, y, d[0], d[1])+g.beyond(x, y, -d[0], -d[1]) >= line {
			g.end(outcome(mover), "four in a row")
			return
		}
	}
	if g.free == 0 {
		g.end(draw, "the board is full")
	}
}

// beyond counts the discs that follow one in a direction, and are of its colour.
func (g *game) beyond(x, y, dx, dy int) (count int) {
	for colour := g.columns[x][y]; ; count++ {
		x, y = x+dx, y+dy
		if x < 0 || x >= len(g.columns) || y < 0 || y >= len(g.columns[x]) || g.columns[x][y] != colour {
			return count
		}
	}
}

func (g *game) end(result outcome, reason string) { g.outcome, g.reason, g.toMove = result, reason, 0 }
