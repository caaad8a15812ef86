package io.tapdisk.internal.xm;

import io.tapdisk.DiskException;
import io.tapdisk.internal.control.RunningDisk;
import io.tapdisk.internal.control.TapbackLock;
import io.tapdisk.internal.util.ControlFolder;
import java.nio.file.Path;

/** What xm asks of the host's tapdisks and its tapback. */
interface Daemons {
    Daemons RUNNING = new Daemons() {
        private static final Path STOCK_CONTROL_FOLDER = Path.of("/run/blktap-control");

        @Override
        public boolean hasTapback() throws DiskException {
            return ControlFolder.path().equals(STOCK_CONTROL_FOLDER) && TapbackLock.isHeld();
        }

        @Override
        public boolean serve(Path image) throws DiskException {
            return RunningDisk.using(image).isPresent();
        }
    };

    /** Returns true if a tapback runs where Xen's own script looks for it. */
    boolean hasTapback() throws DiskException;

    /** Returns true if a tapdisk has the image open, also as a parent. */
    boolean serve(Path image) throws DiskException;
}
