package io.tapdisk.internal.disk;

import io.tapdisk.internal.file.Confinement;
import java.time.Duration;
import java.util.Optional;

/**
 * How a disk treats its storage.
 *
 * @param requestTimeout how long a failure of the storage is waited out; zero for not at all
 */
public record Conditions(Duration requestTimeout, Optional<Confinement> confinement) {
    public static final Conditions PLAIN = new Conditions(Duration.ZERO, Optional.empty());
}
