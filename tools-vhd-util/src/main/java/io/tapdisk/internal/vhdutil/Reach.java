package io.tapdisk.internal.vhdutil;

import io.tapdisk.DiskException;
import io.tapdisk.driver.Storage;
import io.tapdisk.internal.file.Confinement;
import io.tapdisk.internal.file.LinuxStorage;
import java.nio.file.Path;
import java.util.Set;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Option;

/** Which files a command may follow a chain to. */
final class Reach {
    @Option(names = "--confine", paramLabel = "DIR", description = "Refuse parents outside this folder.")
    private @Nullable Path folder;

    Storage from(Path named) throws DiskException {
        return folder == null
                ? LinuxStorage.blocking()
                : Confinement.to(folder).around(LinuxStorage.blocking(), Set.of(named));
    }
}
