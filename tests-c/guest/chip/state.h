/* What a simulated USB chip shares with the tests, in the file /tmp/DRIVER.chip.
 * A test changes a knob, sends SIGUSR1 to `pid`, and waits for `heard` to change. */
#ifndef CHIP_STATE_H
#define CHIP_STATE_H

struct chip_state {
	volatile long long pid, heard;
	/* Knobs. */
	volatile long long hold;       /* CTS is low, and nothing is sent */
	volatile long long unplugged;
	volatile long long depth;      /* the transmit buffer's size, or -1 to take nothing */
	volatile long long latency_us; /* the time that the bus takes to deliver a transfer */
	volatile long long clock;      /* a frame's length, in thousandths of the one that was set */
	volatile long long reset;      /* puts every knob and count back */
	/* Readings. */
	volatile long long last_bit_ns; /* when the last byte accepted will have left, unless held */
	volatile long long accepted;
	volatile long long lost; /* the bytes that were still in the chip when its port was closed */
	volatile long long overtaken; /* the bytes that were unsent at a change of speed or RTS */
	/* More knobs. */
	volatile long long control_us; /* the time that the bus takes to deliver a request */
	volatile long long return_us;  /* and to bring back any answer */
	volatile long long no_wire;    /* the chip sends in no time, as in FIFO mode */
	volatile long long silent;     /* it never reports its modem lines */
	volatile long long four_wire;  /* of those, only CTS is ever high */
	volatile long long deaf;       /* CTS is low, and it sends all the same */
	volatile long long batches;    /* once full, it takes nothing until it is empty */
	volatile long long chatter_us; /* it receives a byte this often */
	volatile long long reply;      /* it receives so many bytes, 1 ms after each message has left */
	volatile long long rate;       /* the receiver slows the line to so many characters a second */
	volatile long long pulses;     /* it does so by CTS, which is high too briefly for any report */
	volatile long long stops_at;   /* it lowers CTS as the byte of this number begins to leave */
	volatile long long echo;       /* it receives each byte that it sends, as on a two-wire line */
	volatile long long repeats;    /* its reply is the end of what it has sent, as that of a Modbus write is */
	/* Another reading. */
	volatile long long rts_fell_ns;
};

#endif
