/* Asks for 1,000 registers by libmodbus, and prints how many answers were right. Each holds its address. */
#include <modbus/modbus.h>
#include <stdio.h>

int main(int count, char **words)
{
	modbus_t *bus = modbus_new_rtu(words[count - 1], 115200, 'N', 8, 1);
	if (!bus || modbus_set_slave(bus, 1) || modbus_set_response_timeout(bus, 0, 200000) || modbus_connect(bus))
		return 1;
	int right = 0;
	for (int request = 0; request < 1000; request++) {
		uint16_t value;
		right += modbus_read_registers(bus, request % 256, 1, &value) == 1 && value == request % 256;
	}
	printf("%d\n", right);
}
