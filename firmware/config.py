"""What this Pico is, and how it is wired. Numbers are GP numbers. See docs/firmware.md."""

ROLE = "sensor"  # or "stimulus"
LINK = "serial"  # or "can"; the stimulus always listens on the serial line

CAN_CRYSTAL_HZ = 0  # required for "can": read it off the module's crystal, such as 8_000_000
CAN_BITRATE = 250_000
CAN_SPI = 0
CAN_SCK, CAN_MOSI, CAN_MISO, CAN_CS = 18, 19, 16, 17

SERIAL_UART, SERIAL_BAUD = 0, 115_200
SERIAL_TX, SERIAL_RX = 0, 1

BALISE_UART, BALISE_BAUD = 1, 115_200
BALISE_TX, BALISE_RX = 4, 5

WHEEL_A, WHEEL_B = 2, 3  # A leads B when the train moves forwards

# The firmware refuses to start if it could not count this wheel at this speed.
WHEEL_DIAMETER_MM = 920
WHEEL_PULSES_PER_TURN = 200
TOP_SPEED_KMH = 300
