package io.tapdisk.internal.disk;

import io.tapdisk.driver.Storage;
import io.tapdisk.internal.file.Confinement;
import io.tapdisk.internal.file.FileStorage;
import io.tapdisk.internal.io.EventLoop;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Optional;
import java.util.Set;

/** What a disk's images are opened with and run on. Only a disk that can be recovered has a keeper. */
public record Environment(
        EventLoop loop,
        FileStorage storage,
        Drivers drivers,
        Optional<Keeper> keeper,
        Optional<Confinement> confinement,
        Duration requestTimeout) {
    public Environment(
            EventLoop loop,
            FileStorage storage,
            Drivers drivers,
            Optional<Keeper> keeper,
            Optional<Confinement> confinement) {
        this(loop, storage, drivers, keeper, confinement, Duration.ZERO);
    }

    public Environment(EventLoop loop, FileStorage storage, Drivers drivers) {
        this(loop, storage, drivers, Optional.empty(), Optional.empty());
    }

    /** Returns the storage, held to the disk's folder if it has one. The named paths may lie outside. */
    Storage confined(Storage unconfined, Set<Path> named) {
        return confinement.map(folder -> folder.around(unconfined, named)).orElse(unconfined);
    }
}
