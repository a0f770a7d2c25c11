// The tic-tac-toe referee: a WASI command that needs no C library.
// It streams its inputs, so their size is not limited by its memory.

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define WASI(name) __attribute__((import_module("wasi_snapshot_preview1"), import_name(#name)))

struct iovec {
  const void *base;
  size_t size;
};

WASI(fd_read) int fd_read(int fd, const struct iovec *vectors, size_t count, size_t *moved);
WASI(fd_write) int fd_write(int fd, const struct iovec *vectors, size_t count, size_t *moved);
WASI(proc_exit) _Noreturn void proc_exit(int code);

enum { STDIN, STDOUT, STDERR };
enum { END_OF_INPUT = -1, CELLS = 9, FULL_BOARD = 0777, FRAME_HEADER = 5 };
enum seat { NOBODY, SEAT_A, SEAT_B };
enum outcome { UNFINISHED, A_WINS, B_WINS, DRAW };

struct game {
  unsigned cells[SEAT_B + 1]; // for each seat, one bit for each cell that it holds
  enum seat to_move;
  enum outcome outcome;
  const char *reason;
};

static void put(int fd, const void *bytes, size_t size) {
  size_t written;
  if (fd_write(fd, &(struct iovec){bytes, size}, 1, &written) != 0 || written != size) {
    __builtin_trap();
  }
}

static void put_text(int fd, const char *text) {
  size_t size = 0;
  while (text[size] != '\0') {
    size++;
  }
  put(fd, text, size);
}

static _Noreturn void decline(const char *why) {
  put_text(STDERR, why);
  proc_exit(1);
}

static int next_byte(void) {
  static uint8_t buffer[4096];
  static size_t position, filled;
  if (position == filled) {
    position = 0;
    if (fd_read(STDIN, &(struct iovec){buffer, sizeof buffer}, 1, &filled) != 0) {
      __builtin_trap();
    }
  }
  return position < filled ? buffer[position++] : END_OF_INPUT;
}

static uint8_t read_byte(void) {
  int byte = next_byte();
  if (byte == END_OF_INPUT) {
    decline("want two inputs: the configuration and the moves");
  }
  return (uint8_t)byte;
}

static uint32_t read_length(void) {
  uint32_t length = 0;
  for (int i = 0; i < 4; i++) {
    length = length << 8 | read_byte();
  }
  return length;
}

static void skip(uint32_t size) {
  for (; size > 0; size--) {
    read_byte();
  }
}

static bool has_line(unsigned cells) {
  // In octal, each digit is one row.
  static const unsigned lines[] = {0007, 0070, 0700, 0111, 0222, 0444, 0421, 0124};
  for (size_t i = 0; i < sizeof lines / sizeof lines[0]; i++) {
    if ((cells & lines[i]) == lines[i]) {
      return true;
    }
  }
  return false;
}

static enum seat opponent(enum seat seat) { return seat == SEAT_A ? SEAT_B : SEAT_A; }

static enum outcome win_for(enum seat seat) { return seat == SEAT_A ? A_WINS : B_WINS; }

static void finish(struct game *game, enum outcome outcome, const char *reason) {
  game->outcome = outcome;
  game->reason = reason;
  game->to_move = NOBODY;
}

static void play(struct game *game, enum seat seat, unsigned cell) {
  unsigned taken = game->cells[SEAT_A] | game->cells[SEAT_B];
  if (seat != game->to_move) {
    finish(game, win_for(opponent(seat)), "the loser moved out of turn");
  } else if (cell >= CELLS) {
    finish(game, win_for(opponent(seat)), "the loser's move is not a cell");
  } else if (taken & 1u << cell) {
    finish(game, win_for(opponent(seat)), "the loser played a taken cell");
  } else if (has_line(game->cells[seat] |= 1u << cell)) {
    finish(game, win_for(seat), "three in a row");
  } else if ((taken | 1u << cell) == FULL_BOARD) {
    finish(game, DRAW, "the board is full");
  } else {
    game->to_move = opponent(seat);
  }
}

// replay reads the moves, which take up size bytes. Frames after the end must still be well formed.
static void replay(struct game *game, uint32_t size) {
  while (size > 0) {
    if (size < FRAME_HEADER) {
      decline("a frame is cut short");
    }
    uint8_t seat = read_byte();
    uint32_t length = read_length();
    size -= FRAME_HEADER;
    if (seat != SEAT_A && seat != SEAT_B) {
      decline("a frame's seat is not 1 or 2");
    }
    if (length > size) {
      decline("a frame is cut short");
    }
    size -= length;

    unsigned cell = CELLS;
    if (length == 1) {
      cell = read_byte();
    } else {
      skip(length);
    }
    if (game->outcome == UNFINISHED) {
      play(game, seat, cell);
    }
  }
}

void _start(void) {
  static struct game game = {.to_move = SEAT_A, .reason = "unfinished"};
  skip(read_length()); // the configuration
  replay(&game, read_length());
  if (next_byte() != END_OF_INPUT) {
    decline("want two inputs: the configuration and the moves");
  }
  put(STDOUT, (uint8_t[]){game.outcome, game.to_move}, 2);
  put_text(STDOUT, game.reason);
}
