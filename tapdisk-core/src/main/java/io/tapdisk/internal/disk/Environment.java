package io.tapdisk.internal.disk;

import io.tapdisk.internal.file.Confinement;
import io.tapdisk.internal.file.FileStorage;
import io.tapdisk.internal.io.EventLoop;
import java.util.Optional;

/** What a disk's images are opened with and run on. Only a disk that can be recovered has a keeper. */
public record Environment(
        EventLoop loop,
        FileStorage storage,
        Drivers drivers,
        Optional<Keeper> keeper,
        Optional<Confinement> confinement) {
    public Environment(EventLoop loop, FileStorage storage, Drivers drivers) {
        this(loop, storage, drivers, Optional.empty(), Optional.empty());
    }
}
