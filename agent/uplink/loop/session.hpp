#pragma once

#include <map>

#include "agent/uplink/loop/device_news.hpp"
#include "agent/uplink/loop/dialer.hpp"
#include "agent/uplink/loop/size_guess.hpp"
#include "agent/uplink/loop/wire.hpp"

namespace fieldferry::uplink {

/// The platform's limits, with the user's keys applied.
Limits limits_of(const Platform& platform, const config::UplinkSettings& settings);

/// One connection, from its CONNACK to its end.
class Session {
public:
    /// What lasts across connections.
    struct Ties {
        const config::UplinkSettings* settings = nullptr;
        polling::DeviceRegistry* registry = nullptr;
        Inbox* inbox = nullptr;
        Platform* platform = nullptr;
        Courier* courier = nullptr;
        Notices* notices = nullptr;
        Throttle* throttle = nullptr;
        SizeGuess* size_guess = nullptr;
        bool polls = false;
    };

    struct End {
        Dialer::Ending ending = Dialer::Ending::lost;
        std::string why;
    };

    Session(const Ties& ties, Connection connection);

    /// Does all that can be done now. Returns when to call it again, if the inbox is silent.
    Steady::time_point turn();
    [[nodiscard]] const std::optional<End>& end() const { return end_; }

    /// Sends what is ready, waits for what is in flight, says goodbye, and ends by `deadline`.
    void close(Steady::time_point deadline, bool stopping, End end);

    void after(Duration delay, std::function<void()> action);
    void limits_changed() { limits_stale_ = true; }
    void report(std::string problem) { reported_ = std::move(problem); }

    [[nodiscard]] Room room() const;
    [[nodiscard]] bool mqtt5() const { return connection_.terms.mqtt5; }
    [[nodiscard]] bool begun() const { return phase_ != Phase::subscribing; }
    [[nodiscard]] bool subscribed() const { return begun() && refused_filters_.empty(); }
    [[nodiscard]] std::string problem() const;

private:
    enum class Phase : std::uint8_t { subscribing, open, parting };
    struct Closing {
        End end;
        bool stopping = false;
        Steady::time_point last_load;
        Steady::time_point goodbye;
        Steady::time_point deadline;
    };

    // session.cpp
    void take_news();
    void take_answer(const Answer& answer);
    void take_subscription(const std::string& filter, int refusal);
    void begin();
    void receive(const Incoming& message);
    void tell_of_devices();
    void run_timers();
    Steady::time_point go_on_closing(Steady::time_point now);
    void lose(Trouble::Stage stage, int code);
    void find_culprit(const std::string& why);
    void finish(End end, bool broken);
    [[nodiscard]] std::string words_for(Trouble::Stage stage, int code, std::string topic) const;

    // session_sending.cpp
    void refresh_limits();
    [[nodiscard]] std::size_t largest_payload() const;
    Steady::time_point send();
    std::optional<Steady::time_point> send_notice(const Notice& next, Steady::time_point now);
    std::optional<Steady::time_point> send_data(Steady::time_point now);
    void publish(Message message, Flight flight, Steady::time_point now);
    bool offer_polls();
    [[nodiscard]] bool all_sent() const;

    Ties ties_;
    Connection connection_;
    Wire wire_;
    std::optional<DeviceNews> devices_;
    const Steady::time_point began_ = Steady::now();
    Phase phase_ = Phase::subscribing;
    std::optional<Closing> closing_;
    std::optional<End> end_;

    Limits limits_;
    bool limits_stale_ = true;
    std::size_t topic_root_;       ///< the length of a topic that names no device
    std::size_t longest_name_ = 0; ///< of a device

    std::deque<std::string> filters_; ///< yet to be asked for
    std::map<std::string, std::string> refused_filters_;
    std::vector<Incoming> early_; ///< came before the last SUBACK
    std::multimap<Steady::time_point, std::function<void()>> timers_;
    std::string reported_;
    std::uint64_t acknowledged_ = 0;
    bool fruitful_ = false;      ///< it has carried data
    std::size_t data_turns_ = 0; ///< owed, so that current values cannot starve the backlog
};

} // namespace fieldferry::uplink
