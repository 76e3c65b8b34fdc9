// learned_file PATH: does with a file what the controller does, and prints each complaint.
#include <iostream>

#include "learned_file.hpp"

int main(int, char **argv) {
    using namespace nys_koop_ros2_control;
    CompensatorPtr compensator{nk_compensator_new(2, 0.01, 0.3), nk_compensator_free};
    LearnedFile file{argv[1], {nk_compensator_new(2, 0.01, 0.3), nk_compensator_free}};
    std::cout << file.load(compensator.get());
    file.keep(compensator.get());
    std::cout << file.write();
}
