// The virtual USRP's driver: a SoapySDR module that UHD opens as "type=soapy,driver=hor_virtual,port=N".
// It only carries requests to the air's process on 127.0.0.1; twin.py lists them and does the rest.

#include <SoapySDR/Device.hpp>
#include <SoapySDR/Formats.hpp>
#include <SoapySDR/Registry.hpp>

#include <arpa/inet.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <unistd.h>

#include <algorithm>
#include <atomic>
#include <cerrno>
#include <chrono>
#include <complex>
#include <condition_variable>
#include <deque>
#include <map>
#include <memory>
#include <mutex>
#include <sstream>
#include <stdexcept>
#include <thread>
#include <utility>

namespace {

using Sample = std::complex<float>;
using Names = std::vector<std::string>;
using Microseconds = std::chrono::microseconds;
using WallClock = std::chrono::steady_clock;
constexpr size_t PACKET_SAMPLES = 1 << 16;
constexpr long ANSWER_TIMEOUT_US = 2000000;  // as long as UHD waits for a B2xx to acknowledge a command

struct Event {
    int code;
    long long timeNs;
    WallClock::time_point due;
};

struct Unplugged : std::runtime_error {
    Unplugged() : std::runtime_error("the virtual USRP does not answer") {}
};

class Connection {
public:
    explicit Connection(int port) : handle(socket(AF_INET, SOCK_STREAM, 0)) {
        sockaddr_in address{};
        address.sin_family = AF_INET;
        address.sin_port = htons(port);
        address.sin_addr.s_addr = htonl(INADDR_LOOPBACK);
        const int on = 1;
        setsockopt(handle, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
        if (connect(handle, reinterpret_cast<sockaddr*>(&address), sizeof address) != 0) {
            close(handle);
            throw Unplugged();
        }
    }
    Connection(const Connection&) = delete;
    ~Connection() {
        hangUp();
        close(handle);
    }

    // Unlike close, this wakes a thread that waits on it, and holds for a child process that inherited it.
    void hangUp() { shutdown(handle, SHUT_RDWR); }

    void send(const std::string& line, const void* data = "", size_t size = 0) {
        const std::string message = line + "\n" + std::string(static_cast<const char*>(data), size);
        for (size_t done = 0; done < message.size();)
            done += moved(::send(handle, message.data() + done, message.size() - done, MSG_NOSIGNAL));
    }

    bool readable(long timeoutUs) {
        pollfd request{handle, POLLIN, 0};
        int ready = 0;
        while ((ready = poll(&request, 1, timeoutUs / 1000)) < 0 && errno == EINTR) continue;
        return ready > 0;
    }

    void take(void* data, size_t size) {
        for (size_t done = 0; done < size;)
            done += moved(recv(handle, static_cast<char*>(data) + done, size - done, 0));
    }

    std::string line() {
        std::string text;
        while (text.empty() || text.back() != '\n') {
            char ahead[128];
            char* end = ahead + moved(recv(handle, ahead, sizeof ahead, MSG_PEEK));
            const size_t size = std::min(std::find(ahead, end, '\n') + 1, end) - ahead;
            take(ahead, size);
            text.append(ahead, size);
        }
        text.pop_back();
        return text;
    }

    // One that comes too late would answer the next request, so the connection is then dead for good.
    std::string answer() {
        if (readable(ANSWER_TIMEOUT_US)) return line();
        hangUp();
        throw Unplugged();
    }

private:
    static size_t moved(ssize_t result) {
        if (result > 0) return result;
        if (result < 0 && errno == EINTR) return 0;
        throw Unplugged();
    }

    const int handle;
};

// One stream, from its start to its stop.
class Receiver : public Connection {
public:
    explicit Receiver(int port) : Connection(port) {
        send("START");
        answer();
    }

    // A request that times out stays open, since the air may be waiting for a slow host elsewhere.
    int read(void* buffer, size_t room, long long& timeNs, long timeoutUs) {
        if (requested == 0) send("READ " + std::to_string(requested = room));
        if (requested > room || !readable(timeoutUs)) return SOAPY_SDR_TIMEOUT;
        size_t count = requested = 0;
        std::istringstream(line()) >> count >> timeNs;
        take(buffer, count * sizeof(Sample));
        return count == 0 ? SOAPY_SDR_OVERFLOW : int(count);
    }

private:
    size_t requested = 0;
};

// SoapyUHD never lets go of a device that fails while it is being opened, and would be given it again.
// Real UHD does let go, so the next opening on that port goes by another name.
int failedOpenings(int port, int more = 0) {
    static std::mutex mutex;
    static std::map<int, int> counts;
    std::lock_guard<std::mutex> lock(mutex);
    return counts[port] += more;
}

class VirtualUsrp : public SoapySDR::Device {
public:
    explicit VirtualUsrp(int port) : port(port), settings(port), transmitter(port) {}

    std::string getDriverKey() const override { return "hor_virtual"; }
    std::string getHardwareKey() const override { return "Virtual USRP"; }
    SoapySDR::Kwargs getHardwareInfo() const override { return {{"serial", ask("GET serial").str()}}; }
    size_t getNumChannels(int direction) const override {
        return direction == SOAPY_SDR_TX ? get<size_t>("transmitters") : 1;
    }

    Names listAntennas(int direction, size_t) const override {
        return {getAntenna(direction, 0)};
    }
    std::string getAntenna(int direction, size_t) const override {
        return direction == SOAPY_SDR_TX ? "TX/RX" : "RX2";
    }
    Names listClockSources() const override { return {getClockSource()}; }
    std::string getClockSource() const override { return "internal"; }
    Names listSensors(int, size_t) const override { return {"lo_locked"}; }
    SoapySDR::ArgInfo getSensorInfo(int, size_t, const std::string& name) const override {
        SoapySDR::ArgInfo info;
        info.key = info.name = name;
        info.type = SoapySDR::ArgInfo::BOOL;
        return info;
    }
    std::string readSensor(int, size_t, const std::string&) const override { return "true"; }

    Names listGains(int, size_t) const override { return {"PGA"}; }
    void setGain(int direction, size_t, const std::string&, double value) override {
        set(side(direction) + "gain_db", value);
    }
    double getGain(int direction, size_t, const std::string&) const override {
        return get<double>(side(direction) + "gain_db");
    }
    SoapySDR::Range getGainRange(int direction, size_t, const std::string&) const override {
        return range(side(direction) + "gain_db");
    }

    Names listFrequencies(int, size_t) const override { return {"RF"}; }
    void setFrequency(int direction, size_t, const std::string&, double value, const SoapySDR::Kwargs&) override {
        set(side(direction) + "frequency_hz", value);
    }
    double getFrequency(int direction, size_t, const std::string&) const override {
        return get<double>(side(direction) + "frequency_hz");
    }
    SoapySDR::RangeList getFrequencyRange(int direction, size_t, const std::string&) const override {
        return {range(side(direction) + "frequency_hz")};
    }

    void setSampleRate(int, size_t, double value) override { set("rate_hz", value); }
    double getSampleRate(int, size_t) const override { return get<double>("rate_hz"); }
    SoapySDR::RangeList getSampleRateRange(int, size_t) const override { return {range("rate_hz")}; }
    void setBandwidth(int direction, size_t, double value) override { set(side(direction) + "bandwidth_hz", value); }
    double getBandwidth(int direction, size_t) const override { return get<double>(side(direction) + "bandwidth_hz"); }
    SoapySDR::RangeList getBandwidthRange(int direction, size_t) const override {
        return {range(side(direction) + "bandwidth_hz")};
    }
    bool hasIQBalanceMode(int direction, size_t) const override { return direction == SOAPY_SDR_RX; }
    void setIQBalanceMode(int, size_t, bool automatic) override { set("iq_tracking", automatic); }
    bool getIQBalanceMode(int, size_t) const override { return get<double>("iq_tracking") != 0; }
    double getMasterClockRate() const override { return 32e6; }
    long long getHardwareTime(const std::string&) const override { return get<long long>("time_ns"); }

    SoapySDR::Stream* setupStream(int direction, const std::string& format, const std::vector<size_t>&,
                                  const SoapySDR::Kwargs&) override {
        if (format != SOAPY_SDR_CF32) throw std::runtime_error("the virtual USRP streams fc32 only");
        hasStreamed = true;
        return direction == SOAPY_SDR_RX ? rxStream() : reinterpret_cast<SoapySDR::Stream*>(&transmitter);
    }
    size_t getStreamMTU(SoapySDR::Stream*) const override { return PACKET_SAMPLES; }
    int activateStream(SoapySDR::Stream* stream, int, long long, size_t) override {
        return switchReceiver(stream, true);
    }
    int deactivateStream(SoapySDR::Stream* stream, int, long long) override {
        return switchReceiver(stream, false);
    }

    int readStream(SoapySDR::Stream*, void* const* buffers, size_t room, int& flags, long long& timeNs,
                   long timeoutUs) override {
        std::shared_ptr<Receiver> ended;
        while (const auto receiver = receiverOtherThan(ended, timeoutUs)) {
            try {
                flags = SOAPY_SDR_HAS_TIME;
                return receiver->read(buffers[0], std::min(room, PACKET_SAMPLES), timeNs, timeoutUs);
            } catch (const Unplugged&) {
                ended = receiver;
                std::lock_guard<std::mutex> lock(receiverMutex);
                if (receiver == activeReceiver) breakDown();
            }
        }
        return SOAPY_SDR_TIMEOUT;
    }

    int writeStream(SoapySDR::Stream*, const void* const* buffers, size_t offered, int& flags, long long timeNs,
                    long timeoutUs) override {
        const size_t count = std::min(offered, PACKET_SAMPLES);
        const bool end = (flags & SOAPY_SDR_END_BURST) && count == offered;
        std::ostringstream request;
        request << "WRITE " << count << ' ' << (flags & SOAPY_SDR_HAS_TIME ? timeNs : -1) << ' ' << end;
        try {
            transmitter.send(request.str(), buffers[0], count * sizeof(Sample));
            std::string event;
            long long eventNs = 0, delayMs = 0;
            std::istringstream(transmitter.answer()) >> event >> eventNs >> delayMs;
            const auto due = WallClock::now() + std::chrono::milliseconds(delayMs);
            if (event != "none") report({event == "late" ? SOAPY_SDR_TIME_ERROR : SOAPY_SDR_UNDERFLOW, eventNs, due});
            return count;
        } catch (const Unplugged&) {
            breakDown();
            std::this_thread::sleep_for(Microseconds(std::min(timeoutUs, 100000L)));
            return SOAPY_SDR_TIMEOUT;
        }
    }

    int readStreamStatus(SoapySDR::Stream*, size_t& channels, int& flags, long long& timeNs, long timeoutUs) override {
        std::unique_lock<std::mutex> lock(eventMutex);
        if (!eventArrived.wait_for(lock, Microseconds(timeoutUs), [this] { return !events.empty(); }))
            return SOAPY_SDR_TIMEOUT;
        const Event event = events.front();
        events.pop_front();
        lock.unlock();
        std::this_thread::sleep_until(event.due);
        channels = 1;
        flags = SOAPY_SDR_HAS_TIME;
        timeNs = event.timeNs;
        return event.code;
    }

private:
    static std::string side(int direction) { return direction == SOAPY_SDR_TX ? "tx_" : "rx_"; }

    // A real one has a single cable, so once a stream has failed its settings fail too.
    void breakDown() { settings.hangUp(); }

    std::istringstream ask(const std::string& request) const {
        std::lock_guard<std::mutex> lock(settingsMutex);
        try {
            settings.send(request);
            return std::istringstream(settings.answer());
        } catch (const Unplugged&) {
            if (!hasStreamed) failedOpenings(port, 1);
            throw;
        }
    }

    template <typename Value>
    Value get(const std::string& name) const {
        Value value{};
        ask("GET " + name) >> value;
        return value;
    }

    void set(const std::string& name, double value) {
        std::ostringstream request;
        request << "SET " << name << ' ' << std::fixed << value;
        ask(request.str());
    }

    SoapySDR::Range range(const std::string& name) const {
        double low = 0, high = 0, step = 0;
        ask("RANGE " + name) >> low >> high >> step;
        return {low, high, step};
    }

    SoapySDR::Stream* rxStream() { return reinterpret_cast<SoapySDR::Stream*>(&activeReceiver); }

    std::shared_ptr<Receiver> receiverOtherThan(const std::shared_ptr<Receiver>& ended, long timeoutUs) {
        std::unique_lock<std::mutex> lock(receiverMutex);
        const auto isThere = [&] { return activeReceiver && activeReceiver != ended; };
        return receiverStarted.wait_for(lock, Microseconds(timeoutUs), isThere) ? activeReceiver : nullptr;
    }

    int switchReceiver(SoapySDR::Stream* stream, bool on) {
        if (stream != rxStream()) return 0;
        std::lock_guard<std::mutex> lock(receiverMutex);
        try {
            if (const auto last = std::exchange(activeReceiver, nullptr)) {
                last->hangUp();
                ask("STOP");
            }
            if (on) activeReceiver = std::make_shared<Receiver>(port);
        } catch (const Unplugged&) {
            // Reads will time out, as on a pulled cable. An exception here would hang GNU Radio.
            breakDown();
        }
        receiverStarted.notify_one();
        return 0;
    }

    void report(const Event& event) {
        std::lock_guard<std::mutex> lock(eventMutex);
        events.push_back(event);
        eventArrived.notify_one();
    }

    const int port;
    std::atomic<bool> hasStreamed{false};
    mutable Connection settings;
    mutable std::mutex settingsMutex;
    Connection transmitter;
    std::shared_ptr<Receiver> activeReceiver;
    std::mutex receiverMutex;
    std::condition_variable receiverStarted;
    std::deque<Event> events;
    std::mutex eventMutex;
    std::condition_variable eventArrived;
};

// Found only by its own port, so that a search for real radios never lists it.
SoapySDR::KwargsList find(const SoapySDR::Kwargs& arguments) {
    if (arguments.count("port") == 0) return {};
    const std::string port = arguments.at("port"), opening = std::to_string(failedOpenings(std::stoi(port)));
    return {{{"driver", "hor_virtual"}, {"port", port}, {"opening", opening}}};
}

SoapySDR::Device* make(const SoapySDR::Kwargs& arguments) {
    return new VirtualUsrp(std::stoi(arguments.at("port")));
}

SoapySDR::Registry registration("hor_virtual", &find, &make, SOAPY_SDR_ABI_VERSION);

}  // namespace
