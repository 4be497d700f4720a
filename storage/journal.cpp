#include "storage/journal.hpp"

#include <cstdlib>
#include <mutex>
#include <set>
#include <utility>

#include <fmt/core.h>

#include "storage/journal_file.hpp"

namespace fieldferry::storage {
namespace {

class SqliteJournal final : public Journal, private State {
public:
    SqliteJournal(std::filesystem::path path, JournalLimits limits, SteadyClock clock)
        : path_(std::move(path)), limits_(limits), clock_(std::move(clock)) {}

    ~SqliteJournal() override {
        if (loaded_) {
            add_unsaved({});
            static_cast<void>(with_recovery([this] { write_unsaved(); }));
        }
    }
    SqliteJournal(const SqliteJournal&) = delete;
    SqliteJournal& operator=(const SqliteJournal&) = delete;

    tl::expected<void, sqlite::Error> start() {
        return with_recovery([this] { open_file(); });
    }

    State& state() override { return *this; }

    tl::expected<Notes, std::string> inherited() override {
        const std::lock_guard lock(disk_mutex_);
        if (!loaded_) {
            if (const auto started = start(); !loaded_) {
                return to_message(started.error());
            }
        }
        return inherited_;
    }

    tl::expected<std::optional<Outcome>, std::string> recall(const std::string& id) override {
        const std::lock_guard lock(disk_mutex_);
        if (const auto found = unsaved_.outcomes.find(id); found != unsaved_.outcomes.end()) {
            return found->second;
        }
        std::optional<Outcome> outcome;
        const auto done = with_recovery([&] {
            if (!file_) {
                open_file();
            }
            outcome = file_->recall(id, age());
        });
        if (!done) {
            return to_message(done.error());
        }
        return outcome;
    }

    std::optional<std::vector<std::string>> outcome_ids(std::size_t limit) override {
        const std::lock_guard lock(disk_mutex_);
        std::optional<std::vector<std::string>> ids;
        const auto done = with_recovery([&] {
            if (file_ && unsaved_.outcomes.empty()) {
                ids = file_->outcome_ids(limit + 1);
            }
        });
        return done && ids && ids->size() <= limit ? ids : std::nullopt;
    }

    tl::expected<void, std::string> commit(JournalChanges changes) override {
        const std::lock_guard lock(disk_mutex_);
        add_unsaved(std::move(changes));
        if (const auto done = with_recovery([this] { write_unsaved(); }); !done) {
            commit_failed_ = true;
            limit_unsaved();
            return to_message(done.error());
        }
        return {};
    }

    void tidy() override {
        const std::lock_guard lock(disk_mutex_);
        static_cast<void>(with_recovery([this] {
            if (file_ && !commit_failed_ && file_->checkpoint()) {
                write_unsaved(); // so that no command waits for the WAL to restart
            }
        }));
    }

    std::string take_warning() override {
        const std::lock_guard lock(notes_mutex_);
        return std::exchange(warning_, {});
    }

private:
    static constexpr const char* age_key = "journal/age";

    [[nodiscard]] std::optional<std::string> get(const std::string& key) const override {
        const std::lock_guard lock(notes_mutex_);
        if (const auto staged = staged_.find(key); staged != staged_.end()) {
            return staged->second;
        }
        const auto found = notes_.find(key);
        return found != notes_.end() ? std::optional{found->second} : std::nullopt;
    }
    void stage(const std::string& key, std::optional<std::string> value) override {
        const std::lock_guard lock(notes_mutex_);
        staged_[key] = std::move(value);
    }
    bool flush() override { return commit({}).has_value(); }

    [[nodiscard]] Duration age() const {
        return earlier_age_ + std::chrono::floor<Duration>(clock_() - opened_);
    }

    [[nodiscard]] tl::unexpected<std::string> to_message(const sqlite::Error& error) const {
        return tl::unexpected(fmt::format("{}: {}", path_.string(), error.what()));
    }

    /// Runs `work`, and runs it again on a new file if this one is damaged.
    template <typename Work> tl::expected<void, sqlite::Error> with_recovery(const Work& work) {
        try {
            try {
                work();
            } catch (const sqlite::Error& error) {
                if (error.kind() != sqlite::ErrorKind::corrupt) {
                    throw;
                }
                replace_damaged(error.what());
                work();
            }
        } catch (const sqlite::Error& error) {
            return tl::unexpected(error);
        }
        return {};
    }

    /// Reopens the file. One that cannot be written is still read, for its pending restores.
    void open_file() {
        file_.reset();
        try {
            file_.emplace(path_, JournalFile::Access::write, limits_);
        } catch (const sqlite::Error& error) {
            if (error.kind() == sqlite::ErrorKind::corrupt ||
                error.kind() == sqlite::ErrorKind::newer_format) {
                throw;
            }
            open_file_to_read();
            throw;
        }
        load(*file_);
    }

    void open_file_to_read() {
        try {
            load(file_.emplace(path_, JournalFile::Access::read, limits_));
        } catch (const sqlite::Error& error) {
            file_.reset(); // the caller's error is more useful
            if (error.kind() == sqlite::ErrorKind::newer_format) {
                throw;
            }
        }
    }

    void load(JournalFile& file) {
        if (loaded_) {
            return;
        }
        file.read_notes(inherited_);
        apply_inherited();
    }

    void apply_inherited() {
        for (const auto& changed : unsaved_.notes) {
            inherited_.erase(changed.first);
        }
        if (const auto age = inherited_.extract(age_key)) {
            earlier_age_ = Duration{std::strtoll(age.mapped().c_str(), nullptr, 10)};
        }
        const std::lock_guard lock(notes_mutex_);
        notes_.insert(inherited_.begin(), inherited_.end());
        loaded_ = true;
    }

    void replace_damaged(const std::string& why) {
        file_.reset();
        const auto damaged_path = sqlite::move_damaged(path_);
        if (!loaded_) {
            apply_inherited(); // the notes that were read before the damage
        }
        {
            const std::lock_guard lock(notes_mutex_);
            warning_ = fmt::format("{} was damaged ({}), and is set aside as {}; ids of commands "
                                   "and pending restores that could not be read are lost",
                                   path_.string(), why, damaged_path.filename().string());
            unsaved_.notes.insert(notes_.begin(), notes_.end());
        }
        write_unsaved();
        try {
            JournalFile damaged(damaged_path, JournalFile::Access::read, limits_);
            file_->salvage(damaged);
        } catch (const sqlite::Error&) {
            return; // nothing of it can be read
        }
    }

    void add_unsaved(JournalChanges&& changes) {
        const std::lock_guard lock(notes_mutex_);
        changes.notes.merge(std::exchange(staged_, {}));
        for (auto& [key, value] : changes.notes) {
            inherited_.erase(key);
            const bool known = notes_.erase(key) > 0 || unsaved_.notes.contains(key);
            if (value) {
                notes_[key] = *value;
                if (!known && loaded_) {
                    never_stored_.insert(key);
                }
            } else if (never_stored_.erase(key) > 0 || (!known && loaded_)) {
                unsaved_.notes.erase(key); // otherwise these would accumulate while writes fail
                continue;
            }
            unsaved_.notes[key] = std::move(value);
        }
        for (auto& [id, outcome] : changes.outcomes) {
            unsaved_.outcomes[id] = std::move(outcome);
        }
    }

    void write_unsaved() {
        // A descriptor that was opened on a read-only disk stays read-only after the disk is fixed.
        if (!file_ || !file_->writable() || commit_failed_) {
            open_file();
        }
        if (commit_failed_) {
            // A commit whose sync failed may be in the file all the same.
            Notes stored;
            file_->read_notes(stored);
            const std::lock_guard lock(notes_mutex_);
            for (const auto& note : stored) {
                if (!notes_.contains(note.first)) {
                    unsaved_.notes[note.first] = std::nullopt;
                }
            }
        }
        unsaved_.notes[age_key] = std::to_string(age().count());
        file_->write(unsaved_, age());
        unsaved_ = {};
        never_stored_.clear();
        commit_failed_ = false;
    }

    /// Commands are rejected while writes fail, so few outcomes have `acted` set.
    void limit_unsaved() {
        constexpr std::size_t max_bytes = std::size_t{1} << 20U;
        std::size_t bytes = 0;
        std::erase_if(unsaved_.outcomes, [&](const auto& entry) {
            bytes += entry.first.size() + entry.second.reply.size();
            return !entry.second.acted && bytes > max_bytes;
        });
    }

    const std::filesystem::path path_;
    const JournalLimits limits_;
    const SteadyClock clock_;
    const Steady::time_point opened_ = clock_();

    std::mutex disk_mutex_;
    std::optional<JournalFile> file_;
    bool loaded_ = false;
    bool commit_failed_ = false; ///< the last commit failed
    Duration earlier_age_{0};
    Notes inherited_;
    JournalChanges unsaved_;
    std::set<std::string> never_stored_; ///< keys in `unsaved_` that the file does not have

    mutable std::mutex notes_mutex_; ///< never held while waiting for the disk
    Notes notes_;
    std::map<std::string, std::optional<std::string>> staged_;
    std::string warning_;
};

} // namespace

tl::expected<std::unique_ptr<Journal>, std::string>
Journal::open(const std::filesystem::path& data_dir, JournalLimits limits, SteadyClock clock) {
    auto journal =
        std::make_unique<SqliteJournal>(data_dir / "control.db", limits, std::move(clock));
    if (const auto started = journal->start();
        !started && started.error().kind() == sqlite::ErrorKind::newer_format) {
        return tl::unexpected(std::string{started.error().what()});
    }
    return journal;
}

} // namespace fieldferry::storage
