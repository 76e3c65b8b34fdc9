#include "learned_file.hpp"

namespace nys_koop_ros2_control {

LearnedFile::LearnedFile(std::filesystem::path path, CompensatorPtr spare)
    : path_(std::move(path)), copy_(std::move(spare)) {}

std::string LearnedFile::load(nk_compensator *compensator) {
    std::error_code error;
    if (!std::filesystem::exists(path_, error) ||
        nk_compensator_load(compensator, path_.c_str()) == 0) {
        return "";
    }
    const std::string refusal = nk_error();
    std::string aside = path_.string() + ".refused";
    while (std::filesystem::exists(aside, error)) {
        aside += "~";
    }
    is_ours_ = std::filesystem::is_regular_file(path_, error) &&
               std::rename(path_.c_str(), aside.c_str()) == 0;
    return refusal + (is_ours_ ? " It was moved to " + aside + ", and the arm is learned anew."
                               : " Nothing will be saved. Set `file` to another path.");
}

void LearnedFile::keep(const nk_compensator *compensator) {
    if (std::unique_lock lock{copy_mutex_, std::try_to_lock}) {
        is_new_ = nk_compensator_copy(copy_.get(), compensator) == 0;
    }
}

std::string LearnedFile::write() {
    std::lock_guard writing{writer_mutex_};
    if (is_new_ && is_ours_) {
        std::lock_guard lock{copy_mutex_};
        std::error_code ignored; // Saving tells of it.
        std::filesystem::create_directories(path_.parent_path(), ignored);
        failure_ = nk_compensator_save(copy_.get(), path_.c_str()) == 0 ? "" : nk_error();
        is_new_ = false;
    }
    return failure_;
}

} // namespace nys_koop_ros2_control
