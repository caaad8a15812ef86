package io.tapdisk.internal.img.work;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.driver.Driver;
import io.tapdisk.driver.Image;
import io.tapdisk.driver.Storage;
import io.tapdisk.internal.disk.Copy;
import io.tapdisk.internal.disk.OfflineDisk;
import io.tapdisk.internal.disk.Sparseness;
import io.tapdisk.internal.img.format.Blank;
import io.tapdisk.internal.img.format.Formats;
import io.tapdisk.internal.qcow.QcowDriver;
import io.tapdisk.internal.sys.FileStatus;
import io.tapdisk.internal.util.Progress;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Optional;

/** Writes a disk's content, through its whole chain, into another image. */
public final class Converter {
    /** The shortest run of zeros that is left out, as in {@code qemu-img}. */
    public static final int USUAL_HOLE_BYTES = 4096;

    private static final int MAX_HOLE_BYTES = 16 << 20;

    private final Workplace workplace;
    private final Operand source;
    private final Progress progress;
    private Optional<Driver> variant = Optional.empty();
    private int holeBytes = USUAL_HOLE_BYTES;
    private long bytesPerSecond;
    private boolean compressing;

    public Converter(Workplace workplace, Operand source, Progress progress) {
        this.workplace = workplace;
        this.source = source;
        this.progress = progress;
    }

    /** With zero, all zeros are written. */
    public void leaveOutZerosFrom(long bytes) throws DiskException {
        if (bytes % Image.SECTOR_BYTES != 0 || bytes > MAX_HOLE_BYTES) {
            throw new DiskException(Errno.EINVAL, "-S " + bytes + ": expected whole sectors, up to " + MAX_HOLE_BYTES);
        }
        holeBytes = Integer.highestOneBit((int) bytes);
    }

    /** Has an internal snapshot of a qcow2 image read, and not its present content. */
    public void readSnapshot(String nameOrId) {
        variant = Optional.of(new QcowDriver.OfSnapshot(nameOrId));
    }

    public void compress() {
        compressing = true;
    }

    public void limitRate(long limit) {
        bytesPerSecond = limit;
    }

    private Sparseness sparseness(int granuleBytes) {
        return holeBytes == 0 ? Sparseness.NONE : Sparseness.inGranulesOf(Math.max(holeBytes, granuleBytes));
    }

    /** Overwrites the start of an image that exists. A failure leaves part of each. */
    public void into(Operand target, boolean isZero) throws DiskException {
        try (OfflineDisk from = workplace.read(source, variant, false)) {
            String shown = target.show(target.name());
            if (from.uses(target.path())
                    || (target.isNetwork() && from.layers().contains(workplace.absolute(target)))) {
                throw wouldOverwrite(shown, "the input or one of its ancestors");
            }
            try (OfflineDisk to = workplace.write(target)) {
                if (to.size() < from.size()) {
                    throw new DiskException(
                            Errno.ENOSPC, shown + ": has " + to.size() + " bytes, and the input " + from.size());
                }
                Copy.Onto onto = isZero ? Copy.Onto.ZEROS : Copy.Onto.ANYTHING;
                to.copyFrom(from, onto, sparseness(Image.SECTOR_BYTES), bytesPerSecond, progress);
            }
        }
    }

    /** The new image may take the place of the source, but of no ancestor: other images may rest on that. */
    public void to(NewImage image) throws DiskException {
        Path target = image.target();
        try (OfflineDisk from = workplace.read(source, variant, false)) {
            if (!from.uses(target)) {
                Storage.Content content = filling(image, from);
                image.write(workplace.storage(), content);
                return;
            } else if (!FileStatus.isSameFile(source.path(), target)) {
                throw wouldOverwrite(target.toString(), "an ancestor of the input");
            } else if (!Files.isRegularFile(target)) {
                throw wouldOverwrite(target.toString(), "the input while that is read");
            }
        }
        image.write(workplace.storage(), file -> {
            try (OfflineDisk from = workplace.read(source, variant, true)) {
                filling(image, from).writeTo(file);
            }
        });
    }

    private static DiskException wouldOverwrite(String target, String what) {
        return new DiskException(Errno.EINVAL, target + ": the output would overwrite " + what);
    }

    private Storage.Content filling(NewImage image, OfflineDisk from) throws DiskException {
        Blank blank = image.plan(from.size());
        return compressing ? packing(image, blank, from) : copying(image, blank, from);
    }

    private Storage.Content packing(NewImage image, Blank blank, OfflineDisk from) throws DiskException {
        if (!Formats.isQcow(image.format())) {
            throw new DiskException(Errno.EOPNOTSUPP, image.target() + ": only qcow and qcow2 can be compressed");
        }
        return file -> {
            blank.content().writeTo(file);
            try (Packing packing = new Packing(from, file, image.backing().isPresent(), progress)) {
                packing.run();
            }
        };
    }

    private Storage.Content copying(NewImage image, Blank blank, OfflineDisk from) {
        return file -> {
            blank.content().writeTo(file);
            Copy.Onto onto = blank.flat() && file.isBlockDevice() ? Copy.Onto.ANYTHING : Copy.Onto.ZEROS;
            try (OfflineDisk to = workplace.writeNew(image.format(), file)) {
                to.copyFrom(
                        from,
                        image.backing().isPresent() ? Copy.Onto.SAME_PARENT : onto,
                        sparseness(blank.granuleBytes()),
                        bytesPerSecond,
                        progress);
            }
        };
    }
}
