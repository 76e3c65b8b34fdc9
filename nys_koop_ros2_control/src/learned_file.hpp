// The file that keeps what a compensator has learned. It needs no ROS.
#pragma once

#include <atomic>
#include <filesystem>
#include <memory>
#include <mutex>
#include <string>

#include "nys_koop.h"

namespace nys_koop_ros2_control {

using CompensatorPtr = std::unique_ptr<nk_compensator, void (*)(nk_compensator *)>;

// The control thread leaves a copy here, and another thread writes that.
class LearnedFile {
  public:
    // `spare` is a compensator of the same joints, to hold the copy.
    LearnedFile(std::filesystem::path path, CompensatorPtr spare);

    // Reads the file, if there is one. Returns what was wrong with it, or nothing. A file that is
    // refused is set aside, since a later release or another robot may want it.
    std::string load(nk_compensator *compensator);

    // Takes a copy, unless the last is being written. It never waits.
    void keep(const nk_compensator *compensator);

    // Writes a copy that has not been tried yet. Returns why the last write failed, or nothing.
    std::string write();

  private:
    std::filesystem::path path_;
    CompensatorPtr copy_;
    std::mutex copy_mutex_, writer_mutex_;
    std::atomic<bool> is_new_{false};
    bool is_ours_ = true;
    std::string failure_;
};

} // namespace nys_koop_ros2_control
