package io.tapdisk.internal.vhdutil;

import io.tapdisk.DiskException;
import io.tapdisk.driver.Access;
import io.tapdisk.driver.Storage;
import io.tapdisk.internal.file.Confinement;
import io.tapdisk.internal.file.LinuxStorage;
import io.tapdisk.internal.vhd.format.Ancestry;
import java.nio.file.Path;
import java.util.Optional;
import java.util.Set;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Option;

/** Which files a command may follow a chain to. */
public final class Reach {
    @Option(names = "--confine", paramLabel = "DIR", description = "Refuse parents outside this folder.")
    private @Nullable Path folder;

    Optional<Confinement> confinement() throws DiskException {
        return folder == null ? Optional.empty() : Optional.of(Confinement.to(folder));
    }

    public Storage from(Path named) throws DiskException {
        Storage storage = LinuxStorage.blocking();
        return confinement()
                .map(confined -> confined.around(storage, Set.of(named)))
                .orElse(storage);
    }

    /** Looks at the whole chain, since commands need not open a raw parent, and some pass over one that they cannot. */
    public void requireChainOf(Path vhd) throws DiskException {
        if (folder != null) {
            Storage storage = from(vhd);
            storage.open(Ancestry.of(vhd, storage).getLast(), Access.INSPECT).close();
        }
    }
}
