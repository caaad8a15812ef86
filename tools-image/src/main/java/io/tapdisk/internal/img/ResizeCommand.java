package io.tapdisk.internal.img;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.internal.cli.Output;
import io.tapdisk.internal.control.RunningDisk;
import io.tapdisk.internal.disk.OfflineDisk;
import io.tapdisk.internal.image.DiskKey;
import io.tapdisk.internal.img.format.Amounts;
import io.tapdisk.internal.img.format.Format;
import io.tapdisk.internal.img.work.Operand;
import io.tapdisk.internal.img.work.Workplace;
import io.tapdisk.internal.util.Sizes;
import java.util.ArrayList;
import java.util.List;
import picocli.CommandLine;
import picocli.CommandLine.Option;

@CommandLine.Command(
        name = "resize",
        description = "Changes the size of a disk that is not running. A new range reads as zeros.",
        customSynopsis = "tapdisk-img resize [-q] [-f FORMAT] [--shrink] [--confine DIR] FILE [+|-]SIZE",
        footer = "  tapdisk-img resize disk.qcow2 +10G")
final class ResizeCommand extends Subcommand {
    @Option(names = "--shrink", description = "Allow a smaller size. All that lies past it is lost.")
    private boolean mayShrink;

    @Option(names = "--preallocation", hidden = true)
    private String preallocation = "off";

    @Option(names = "-E", description = "Read the key of an encrypted VHD from standard input.")
    private boolean keyed;

    /** A size with a minus looks like an option. */
    @CommandLine.Unmatched
    private final List<String> words = new ArrayList<>();

    @Override
    protected int run(Workplace workplace, Output out) throws DiskException {
        if (words.size() != 2) {
            throw badUsage("expected an image and a size, not '" + String.join(" ", words) + "'");
        } else if (!preallocation.equals("off")) {
            throw badUsage("--preallocation=" + preallocation + " is not supported; the new range is always sparse");
        }
        if (keyed) {
            workplace.offer(DiskKey.fromStandardInput());
        }
        Operand image = workplace.identify(words.getFirst(), format());
        try {
            resize(workplace, image);
        } catch (DiskException e) {
            if (e.errno() == Errno.EBUSY && RunningDisk.runningOn(image.path()).isPresent()) {
                throw new DiskException(
                        e.errno(), image.path() + ": in use by a running disk; tap-ctl resize grows one");
            }
            throw e;
        }
        say(out, "Image resized.");
        return 0;
    }

    private void resize(Workplace workplace, Operand image) throws DiskException {
        try (OfflineDisk disk = workplace.write(image)) {
            long size = wanted(image, disk.size());
            if (size >= disk.size()) {
                disk.grow(size);
                return;
            } else if (!mayShrink) {
                throw new DiskException(
                        Errno.EINVAL,
                        image.path() + ": has " + disk.size() + " bytes, and would lose all past " + size
                                + "; --shrink allows that");
            }
            Format format = image.format()
                    .orElseThrow(() -> new DiskException(Errno.EOPNOTSUPP, image.name() + ": cannot shrink"));
            disk.edit(file -> format.shrink(file, size));
        }
    }

    private long wanted(Operand image, long current) throws DiskException {
        String text = words.getLast();
        int sign = text.startsWith("+") ? 1 : text.startsWith("-") ? -1 : 0;
        long amount = Sizes.parse("the size", text.substring(Math.abs(sign)));
        long size = sign == 0 ? amount : current + sign * amount;
        if (size <= 0) {
            throw new DiskException(Errno.EINVAL, image.path() + ": the new size must be positive");
        }
        return Amounts.wholeSectors(size);
    }
}
