// The chainable controller. It only moves numbers between ros2_control and the C library's chain.
#include <algorithm>
#include <numeric>
#include <vector>

#include "distributions.hpp"
#include "pluginlib/class_list_macros.hpp"
#include "reporter.hpp"

namespace nys_koop_ros2_control {
namespace {

using controller_interface::CallbackReturn;
using controller_interface::interface_configuration_type;
using controller_interface::InterfaceConfiguration;
using controller_interface::return_type;
using rclcpp_lifecycle::State;
using std::filesystem::path;

constexpr double SAVING_PERIOD = 30;    // s: the most that a crash or a power cut can lose
constexpr double METRES_A_RADIAN = 0.1; // of max_correction, for a prismatic joint
constexpr unsigned USUAL_RATE = 100;    // Hz, where Humble's manager does not tell its own

void require(bool succeeded, const std::string &subject = "") {
    if (!succeeded) {
        throw std::runtime_error(subject + nk_error());
    }
}

// The file that the user has `given`, or else one of this name in ROS's home.
path file_path(const std::string &given, std::string name) {
    const char *ros_home = std::getenv("ROS_HOME"), *user_home = std::getenv("HOME");
    const path home = user_home ? user_home : "";
    if (!given.empty()) {
        return given.rfind("~/", 0) == 0 ? home / given.substr(2) : path(given);
    }
    std::replace(name.begin(), name.end(), '/', '.');
    return (ros_home ? path(ros_home) : home / ".ros") / "nys_koop" / (name + ".npz");
}

} // namespace

class Compensator : public controller_interface::ChainableControllerInterface {
  public:
    ~Compensator() override {
        keep();
        close();
    }

    CallbackReturn on_init() override {
        return attempt([this] {
            auto_declare<std::vector<std::string>>("joints", {});
            auto_declare<double>("max_correction", 0.3);
            auto_declare<std::string>("file", "");
        });
    }

    CallbackReturn on_configure(const State &) override {
        return attempt([this] {
            joints_ = get_node()->get_parameter("joints").as_string_array();
            urdf::Model robot;
            if (joints_.empty()) {
                throw std::runtime_error("Set `joints` to those of the trajectory controller.");
            }
            if (!robot.initString(robot_description(*this))) {
                throw std::runtime_error("There is no URDF to take limits from. Publish it on "
                                         "robot_description, as robot_state_publisher does.");
            }
            make_chain(robot);
            open_file(robot);
        });
    }

    CallbackReturn on_activate(const State &) override {
        forget_references();
        read_poses();
        for (size_t j = 0; j < joints_.size(); j++) {
            commands_[j] = read(command_interfaces_[j]);
        }
        nk_chain_start(chain_.get(), poses_.data(), commands_.data());
        return CallbackReturn::SUCCESS;
    }

    // The trajectory controller may be activated before this one, and would start from an old
    // reference.
    CallbackReturn on_deactivate(const State &) override {
        forget_references();
        keep();
        reporter_->health = Reporter::INACTIVE;
        return CallbackReturn::SUCCESS;
    }

    CallbackReturn on_cleanup(const State &) override {
        return attempt([this] { close(); });
    }

    CallbackReturn on_shutdown(const State &state) override { return on_cleanup(state); }

    InterfaceConfiguration command_interface_configuration() const override {
        InterfaceConfiguration claimed{interface_configuration_type::INDIVIDUAL, {}};
        for (const auto &joint : joints_) {
            claimed.names.push_back(joint + "/position");
        }
        return claimed;
    }

    InterfaceConfiguration state_interface_configuration() const override {
        return command_interface_configuration();
    }

  protected:
    // Newer releases deprecate this form, but it is the one that all have. Humble wants the
    // controller's name alone as the prefix.
#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wdeprecated-declarations"
    std::vector<hardware_interface::CommandInterface> on_export_reference_interfaces() override {
        std::vector<hardware_interface::CommandInterface> exported;
        reference_interfaces_.assign(3 * joints_.size(), NAN);
        for (const char *kind : {"position", "velocity", "acceleration"}) {
            for (const auto &joint : joints_) {
                exported.emplace_back(get_node()->get_name(), joint + "/" + kind,
                                      &reference_interfaces_[exported.size()]);
            }
        }
        return exported;
    }
#pragma GCC diagnostic pop

#if NYS_KOOP_HUMBLE
    return_type update_reference_from_subscribers() override { return return_type::OK; }
#else
    return_type update_reference_from_subscribers(const rclcpp::Time &,
                                                  const rclcpp::Duration &) override {
        return return_type::OK;
    }
#endif

    // It never returns an error, which would deactivate the trajectory controller too.
    return_type update_and_write_commands(const rclcpp::Time &,
                                          const rclcpp::Duration &period) override {
        const size_t size = joints_.size();
        const double *wanted = reference_interfaces_.data();
        read_poses();
        reporter_->health = nk_chain_command(chain_.get(), poses_.data(), wanted, wanted + size,
                                             wanted + 2 * size, period.seconds(), commands_.data());
        for (size_t j = 0; j < size; j++) {
            if (std::isfinite(commands_[j])) {
                static_cast<void>(command_interfaces_[j].set_value(commands_[j]));
            }
        }
        // An arm that stands learns nothing, so it wears no disk.
        const double sum = std::accumulate(wanted, wanted + size, 0.0);
        if (unsaved_ > 0 || std::abs(sum - last_sum_) > 0) {
            unsaved_ += std::abs(period.seconds());
        }
        last_sum_ = sum;
        if (unsaved_ > SAVING_PERIOD) {
            keep();
        }
        return return_type::OK;
    }

  private:
    template <class Step> CallbackReturn attempt(Step step) {
        try {
            step();
            return CallbackReturn::SUCCESS;
        } catch (const std::exception &error) {
            RCLCPP_ERROR(get_node()->get_logger(), "%s", error.what());
            return CallbackReturn::FAILURE;
        }
    }

    double dt() const { return 1.0 / (get_update_rate() ? get_update_rate() : USUAL_RATE); }

    CompensatorPtr make_compensator() const {
        std::vector<const char *> names;
        for (const auto &joint : joints_) {
            names.push_back(joint.c_str());
        }
        CompensatorPtr made{nk_compensator_new(names.size(), dt(), 0), nk_compensator_free};
        require(made && nk_compensator_name(made.get(), names.data()) == 0);
        return made;
    }

    void make_chain(const urdf::Model &robot) {
        const size_t size = joints_.size();
        std::vector<double> most(size, get_node()->get_parameter("max_correction").as_double());
        compensator_ = make_compensator();
        // From Jazzy on, the trajectory controller writes the pose of the next cycle.
        chain_.reset(nk_chain_new(compensator_.get(), NYS_KOOP_HUMBLE ? 0 : dt()));
        require(chain_ != nullptr);
        for (size_t j = 0; j < size; j++) {
            const auto joint = robot.getJoint(joints_[j]);
            if (!joint || std::count(joints_.begin(), joints_.end(), joints_[j]) > 1) {
                throw std::runtime_error(joints_[j] + " is no joint of the URDF, or is listed "
                                                      "twice. Check `joints`.");
            }
            const auto limits = joint->limits;
            const bool endless = joint->type == urdf::Joint::CONTINUOUS;
            const bool bounded = limits && !endless && limits->lower < limits->upper;
            require(nk_chain_limit(chain_.get(), j, bounded ? limits->lower : -INFINITY,
                                   bounded ? limits->upper : INFINITY,
                                   limits && limits->velocity > 0 ? limits->velocity : INFINITY,
                                   endless ? 2 * M_PI : 0) == 0,
                    joints_[j] + ": ");
            most[j] *= joint->type == urdf::Joint::PRISMATIC ? METRES_A_RADIAN : 1;
        }
        require(nk_compensator_limit(compensator_.get(), most.data(), nullptr, nullptr) == 0);
        poses_.resize(size);
        commands_.resize(size);
    }

    void open_file(const urdf::Model &robot) {
        auto &node = *get_node();
        const path file =
            file_path(node.get_parameter("file").as_string(),
                      robot.getName() + node.get_node_base_interface()->get_fully_qualified_name());
        RCLCPP_INFO(node.get_logger(), "What is learned is kept in %s", file.c_str());
        file_ = std::make_shared<LearnedFile>(file, make_compensator());
        reporter_ = std::make_shared<Reporter>(node, file_, file_->load(compensator_.get()));
        timer_ = node.create_wall_timer(Reporter::PERIOD, [own = reporter_] { own->report(); });
    }

    void keep() {
        if (file_ && unsaved_ > 0) {
            file_->keep(compensator_.get());
        }
        unsaved_ = 0;
    }

    // The timer may not come again, so the last copy is written here.
    void close() {
        timer_.reset();
        if (file_) {
            file_->write();
        }
        file_.reset();
    }

    void read_poses() {
        for (size_t j = 0; j < joints_.size(); j++) {
            poses_[j] = read(state_interfaces_[j]);
        }
    }

    void forget_references() {
        std::fill(reference_interfaces_.begin(), reference_interfaces_.end(), NAN);
    }

    std::vector<std::string> joints_;
    std::vector<double> poses_, commands_;
    CompensatorPtr compensator_{nullptr, nk_compensator_free};
    std::unique_ptr<nk_chain, void (*)(nk_chain *)> chain_{nullptr, nk_chain_free};
    std::shared_ptr<LearnedFile> file_;
    std::shared_ptr<Reporter> reporter_;
    rclcpp::TimerBase::SharedPtr timer_;
    double unsaved_ = 0;    // s since the first motion that is not saved
    double last_sum_ = NAN; // of the wanted positions
};

} // namespace nys_koop_ros2_control

PLUGINLIB_EXPORT_CLASS(nys_koop_ros2_control::Compensator,
                       controller_interface::ChainableControllerInterface)
