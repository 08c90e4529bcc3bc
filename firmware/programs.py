"""The two programs for the Pico's PIO, whose state machines run one instruction a cycle whatever
the processor is doing. `rp2.asm_pio` supplies the names of the instructions as it assembles."""

# ruff: noqa: F821

import rp2


@rp2.asm_pio(out_shiftdir=rp2.PIO.SHIFT_RIGHT)
def count_half_pulses():
    """Keep a signed count of A's edges in x, and offer it to the processor all the time.

    A is the input pin and B the jump pin. There is one loop for each level of A, so an edge that
    bounces is counted up and down again, and B may bounce as it likes while A is steady. B is read
    at most 8 cycles after a clean edge of A, and 13 after the last bounce. PIO can only subtract,
    so x + 1 is made as ~(~x - 1).
    """
    set(x, 0)
    wrap_target()
    label("low")
    mov(isr, x)
    push(noblock)
    mov(osr, pins)
    out(y, 1)
    jmp(not_y, "low")

    jmp(pin, "rose backwards")
    mov(x, invert(x))
    jmp(x_dec, "rose forwards")
    label("rose forwards")
    mov(x, invert(x))
    jmp("high")
    label("rose backwards")
    jmp(x_dec, "high")

    label("high")
    mov(isr, x)
    push(noblock)
    mov(osr, pins)
    out(y, 1)
    jmp(y_dec, "high")

    jmp(pin, "fell forwards")
    jmp(x_dec, "low")
    jmp("low")
    label("fell forwards")
    mov(x, invert(x))
    jmp(x_dec, "added")
    label("added")
    mov(x, invert(x))


@rp2.asm_pio(
    set_init=rp2.PIO.OUT_LOW,
    sideset_init=rp2.PIO.OUT_LOW,
    out_shiftdir=rp2.PIO.SHIFT_RIGHT,
    fifo_join=rp2.PIO.JOIN_TX,
)
def make_pulses():
    """Play bursts of whole pulses, with A on the set pin and B on the side-set pin.

    A burst is two words. The first is twice the number of pulses after the first pulse, plus 1 for
    backwards. The second is a delay: each pulse takes four times that, and 13 cycles more.
    """

    def pulses(name, levels):
        label(name)
        for a, b in levels:
            set(pins, a).side(b)
            mov(y, osr).side(b)
            label((name, a, b))
            jmp(y_dec, (name, a, b)).side(b)
        jmp(x_dec, name).side(0)

    label("idle")
    pull().side(0)
    out(y, 1).side(0)
    out(x, 31).side(0)
    pull().side(0)
    jmp(not_y, "forwards").side(0)
    pulses("backwards", ((0, 1), (1, 1), (1, 0), (0, 0)))
    jmp("idle").side(0)
    pulses("forwards", ((1, 0), (1, 1), (0, 1), (0, 0)))
