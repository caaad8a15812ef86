package io.tapdisk.internal.cli;

import io.tapdisk.DiskException;
import io.tapdisk.driver.Storage;
import io.tapdisk.internal.file.Confinement;
import io.tapdisk.internal.file.LinuxStorage;
import java.nio.file.Path;
import java.util.Optional;
import java.util.Set;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Option;

/** The option that keeps a chain in one folder. */
public class ConfineOption {
    @Option(names = "--confine", paramLabel = "DIR", description = "Refuse parents outside this folder.")
    private @Nullable Path folder;

    public Optional<Confinement> confinement() throws DiskException {
        return folder == null ? Optional.empty() : Optional.of(Confinement.to(folder));
    }

    public Storage from(Path named) throws DiskException {
        Storage storage = LinuxStorage.blocking();
        return confinement()
                .map(confined -> confined.around(storage, Set.of(named)))
                .orElse(storage);
    }
}
