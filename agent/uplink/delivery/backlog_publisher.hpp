#pragma once

#include <deque>
#include <map>
#include <optional>
#include <vector>

#include "agent/uplink/delivery/poison_message_filter.hpp"
#include "agent/uplink/platforms/platform.hpp"

namespace fieldferry::uplink {

/// Reads records (samples and events) from the outbox, has the platform encode them in batches, and
/// reports each result to the outbox. It keeps no copies: to resend, it rewinds the outbox.
class BacklogPublisher {
public:
    /// Identifies the records and the messages of one `Platform::encode` call.
    enum class BatchId : std::uint64_t {};

    struct BatchMessage {
        Message message;
        BatchId batch_id{};
        bool isolated = false; ///< nothing else may be in flight with it
    };

    BacklogPublisher(storage::Outbox& outbox, Platform& platform, bool takes_samples)
        : outbox_(outbox), platform_(platform), takes_samples_(takes_samples) {}

    void set_limits(const Limits& limits) { limits_ = limits; }
    [[nodiscard]] bool takes_samples() const { return takes_samples_; }

    /// Encodes the next batch, unless messages are still unsent. `budget` is the target size, and
    /// `max_payload` the hard limit. Returns true if it made progress and should be called again.
    bool encode_next(PayloadBudget budget, std::size_t max_payload, Steady::time_point now);

    [[nodiscard]] const BatchMessage* next() const {
        return unsent_.empty() ? nullptr : &unsent_.front();
    }
    BatchMessage take(Steady::time_point now);

    /// Records the result of one message of a batch.
    void complete(BatchId batch_id, DeliveryResult result, const std::string& why);
    void resolve_receipt(const std::string& receipt, DeliveryResult result, const std::string& why);

    /// Messages with overdue receipts will be resent. `why` returns the error text for a topic.
    void expire_receipts(Steady::time_point now,
                         const std::function<std::string(const std::string&)>& why);
    [[nodiscard]] std::size_t awaited_receipts() const { return receipts_.size(); }

    /// The broker closed the connection just after this batch, which was sent in isolation.
    void record_disconnect(BatchId batch_id, const std::string& why);
    /// The broker closed the connection while this batch was in flight.
    void mark_suspect(BatchId batch_id);
    /// Also call it after a failed connection attempt. If `broken`, `Limits::resend_window`
    /// applies.
    void disconnected(bool broken);

    /// When `encode_next` or `expire_receipts` next has work, if nothing else happens.
    [[nodiscard]] Steady::time_point encode_due() const { return idle() ? rewind_due() : never; }
    [[nodiscard]] Steady::time_point receipt_due() const;
    /// No batch is unsent or unacknowledged.
    [[nodiscard]] bool idle() const { return batches_.empty(); }
    /// The outbox had no more records at the last `encode_next`.
    [[nodiscard]] bool exhausted() const { return exhausted_; }
    [[nodiscard]] std::string problem() const;
    /// The number of samples delivered since the last call.
    std::uint64_t take_delivered() { return std::exchange(delivered_, 0); }

private:
    struct Batch {
        std::vector<RecordRef> records;
        std::size_t unacknowledged = 0;
        bool isolated = false;
    };
    struct Receipt {
        BatchId batch_id{};
        std::string topic;
        Steady::time_point expires;
    };

    [[nodiscard]] Steady::time_point rewind_due() const;
    void rewind(Steady::time_point now);
    bool encode_event(const storage::OutgoingEvent& event, PayloadBudget budget,
                      std::size_t max_payload);
    bool encode_samples(PayloadBudget budget, std::size_t max_payload);
    void gather_samples();
    void enqueue(Batch batch, std::vector<Message> messages, std::size_t max_payload);
    void mark_delivered(const Batch& batch);

    storage::Outbox& outbox_;
    Platform& platform_;
    bool takes_samples_;
    Limits limits_;
    PoisonMessageFilter filter_;

    std::optional<storage::OutgoingEvent> event_;
    std::vector<storage::OutgoingSample> samples_;
    std::deque<BatchMessage> unsent_;
    std::map<BatchId, Batch> batches_;
    std::map<std::string, Receipt> receipts_;
    std::deque<std::pair<Steady::time_point, storage::Ticket>> recently_delivered_;
    std::uint64_t last_batch_id_ = 0;
    std::uint64_t delivered_ = 0;
    std::int64_t skipped_ = 0; ///< records, in this round
    int events_in_a_row_ = 0;
    bool exhausted_ = false;

    /// No data is sent before this time. The outbox is then rewound.
    std::optional<Steady::time_point> resume_at_ = Steady::time_point{};
    /// Samples polled during the first connect are not backlog, if it completes by this time.
    Steady::time_point startup_ends_ = Steady::now() + std::chrono::seconds{10};
    Duration pause_{0};
    std::string throttle_reason_;
};

} // namespace fieldferry::uplink
