// A Modbus TCP client that reads 100 registers again and again, each as soon as it has the last
// reply.
//   bench-panel PORT SECONDS
// It prints the number of reads, and their median and 99th percentile in milliseconds.

#include <algorithm>
#include <array>
#include <chrono>
#include <cstdio>
#include <string>
#include <vector>

#include <modbus/modbus.h>

int main(int argc, char** argv) {
    using Clock = std::chrono::steady_clock;
    if (argc != 3) {
        return 2;
    }
    modbus_t* server = modbus_new_tcp("127.0.0.1", std::stoi(argv[1]));
    modbus_set_response_timeout(server, 10, 0);
    bool good = modbus_connect(server) == 0;
    std::array<std::uint16_t, 100> registers{};
    std::vector<double> times;
    const auto end = Clock::now() + std::chrono::seconds{std::stoi(argv[2])};
    while (good && (times.empty() || Clock::now() < end)) {
        const auto began = Clock::now();
        good = modbus_read_registers(server, 0, registers.size(), registers.data()) > 0;
        times.push_back(std::chrono::duration<double, std::milli>{Clock::now() - began}.count());
    }
    if (good) {
        std::sort(times.begin(), times.end());
        std::printf("%zu %f %f\n", times.size(), times[times.size() / 2],
                    times[times.size() * 99 / 100]);
    } else {
        std::printf("%s\n", modbus_strerror(errno));
    }
    modbus_free(server);
    return good ? 0 : 1;
}
