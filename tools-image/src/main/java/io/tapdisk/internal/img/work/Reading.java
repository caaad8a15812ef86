package io.tapdisk.internal.img.work;

import io.tapdisk.DiskException;
import io.tapdisk.internal.image.DiskKey;
import picocli.CommandLine.Option;

/** The options of commands that read a disk's content. */
public final class Reading {
    @Option(
            names = {"-U", "--force-share"},
            description = "Take no lock, and so read an image that is being written.")
    private boolean share;

    @Option(names = "-E", description = "Read the key of an encrypted VHD from standard input.")
    private boolean keyed;

    public void applyTo(Workplace workplace) throws DiskException {
        if (share) {
            workplace.shareWithWriters();
        }
        if (keyed) {
            workplace.offer(DiskKey.fromStandardInput());
        }
    }
}
