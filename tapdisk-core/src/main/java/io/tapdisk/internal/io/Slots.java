package io.tapdisk.internal.io;

import java.util.Arrays;
import java.util.Objects;
import org.jspecify.annotations.Nullable;

/** Numbers the operations that the kernel has, since it can carry only a number back. */
final class Slots {
    private @Nullable Operation[] operations = new Operation[0];
    private int[] free = new int[0];
    private int freeCount;

    int add(Operation operation) {
        if (freeCount == 0) {
            grow();
        }
        operation.slot = free[--freeCount];
        operations[operation.slot] = operation;
        return operation.slot;
    }

    Operation remove(int slot) {
        Operation operation = Objects.requireNonNull(operations[slot]);
        operations[slot] = null;
        operation.slot = Operation.NO_SLOT;
        free[freeCount++] = slot;
        return operation;
    }

    int size() {
        return operations.length - freeCount;
    }

    private void grow() {
        int oldCapacity = operations.length;
        operations = Arrays.copyOf(operations, Math.max(64, 2 * oldCapacity));
        free = new int[operations.length];
        for (int slot = operations.length - 1; slot >= oldCapacity; slot--) {
            free[freeCount++] = slot;
        }
    }
}
