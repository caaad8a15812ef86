package io.tapdisk.internal.vhdutil;

import io.tapdisk.DiskException;
import io.tapdisk.driver.Access;
import io.tapdisk.driver.Storage;
import io.tapdisk.internal.cli.ConfineOption;
import io.tapdisk.internal.vhd.format.Ancestry;
import java.nio.file.Path;

/** Which files a command may follow a chain to. */
public final class Reach extends ConfineOption {
    /** Looks at the whole chain, since commands need not open a raw parent, and some pass over one that they cannot. */
    public void requireChainOf(Path vhd) throws DiskException {
        if (confinement().isPresent()) {
            Storage storage = from(vhd);
            storage.open(Ancestry.of(vhd, storage).getLast(), Access.INSPECT).close();
        }
    }
}
