package io.tapdisk.internal.util;

import java.util.ArrayDeque;
import java.util.function.Supplier;

/** Reuses objects on one thread. It grows to the most ever in use at once, and allocates nothing after that. */
public final class Pool<T> {
    private final ArrayDeque<T> idle = new ArrayDeque<>();
    private final Supplier<T> factory;

    public Pool(Supplier<T> factory) {
        this.factory = factory;
    }

    public T take() {
        T item = idle.pollLast();
        return item != null ? item : factory.get();
    }

    public void give(T item) {
        idle.addLast(item);
    }
}
