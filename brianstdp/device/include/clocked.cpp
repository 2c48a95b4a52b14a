#include "clocked.h"

namespace brianstdp {

void PendingSteps::allow() {
    allowed = true;
    at_end_of_run([](void* self) {
        PendingSteps& steps = *static_cast<PendingSteps*>(self);
        steps.settle();
        steps.balance = 0, steps.eager_steps = 0, steps.allowed = false;
    }, this);
}

void PendingSteps::settle_all() {
    catch_up_all();
    pending = 0;
    balance -= SETTLING_COST;
}

void PendingSteps::give_up() {
    settle();
    balance = 0, eager_steps = EAGER_STEPS;
}

}  // namespace brianstdp
