package io.tapdisk.internal.disk;

import io.tapdisk.driver.Storage;
import io.tapdisk.internal.io.EventLoop;
import java.util.Optional;

/** What a disk's images are opened with and run on. Only a disk that can be recovered has a keeper. */
public record Environment(EventLoop loop, Storage storage, Drivers drivers, Optional<Keeper> keeper) {
    public Environment(EventLoop loop, Storage storage, Drivers drivers) {
        this(loop, storage, drivers, Optional.empty());
    }
}
