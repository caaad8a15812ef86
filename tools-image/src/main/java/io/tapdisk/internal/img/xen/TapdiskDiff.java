package io.tapdisk.internal.img.xen;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.driver.Access;
import io.tapdisk.driver.Image;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.internal.cli.Cli;
import io.tapdisk.internal.cli.Output;
import io.tapdisk.internal.cli.ProgressBar;
import io.tapdisk.internal.disk.Comparison;
import io.tapdisk.internal.disk.Disk;
import io.tapdisk.internal.disk.OfflineDisk;
import io.tapdisk.internal.img.format.Formats;
import io.tapdisk.internal.img.work.ImageCommand;
import io.tapdisk.internal.img.work.Operand;
import io.tapdisk.internal.img.work.Reading;
import io.tapdisk.internal.img.work.Workplace;
import io.tapdisk.internal.util.Progress;
import io.tapdisk.internal.vhd.format.SparseLayout;
import io.tapdisk.internal.vhd.format.VhdFile;
import java.util.BitSet;
import java.util.Optional;
import java.util.OptionalLong;
import java.util.function.LongUnaryOperator;
import picocli.CommandLine;
import picocli.CommandLine.Option;

@CommandLine.Command(
        name = "tapdisk-diff",
        description =
                "Compares two disks, only in the blocks that the first image itself has. Is silent if they agree. tapdisk-img compare looks at all of them.",
        footer = "  tapdisk-diff -n vhd:child.vhd -m aio:copy.raw")
public final class TapdiskDiff extends ImageCommand {
    @Option(names = "-n", required = true, paramLabel = "vhd:PATH", description = "The first image.")
    private String first = "";

    @Option(names = "-m", required = true, paramLabel = "TYPE:PATH", description = "The second image.")
    private String second = "";

    @CommandLine.Mixin
    private final Reading reading = new Reading();

    public static void main(String[] args) {
        System.exit(Cli.run(new TapdiskDiff(), args));
    }

    @Override
    public int ofBadUsage() {
        return 1;
    }

    @Override
    protected int run(Workplace workplace, Output out) throws DiskException {
        reading.applyTo(workplace);
        Operand vhd = workplace.stated(first);
        if (!vhd.name().type().equals(Formats.VHD.type())) {
            throw new DiskException(Errno.EINVAL, first + ": the first image must be a VHD");
        }
        try (OfflineDisk one = workplace.read(vhd);
                OfflineDisk other = workplace.read(workplace.stated(second));
                ImageFile file = workplace.openFile(vhd, Access.INSPECT);
                ProgressBar progress = new ProgressBar("Comparing")) {
            if (one.size() != other.size()) {
                throw new DiskException(
                        Errno.EINVAL, first + ": has " + one.size() + " bytes, but " + second + " has " + other.size());
            }
            OptionalLong difference = compare(VhdFile.read(file).layout(), one.disk(), other.disk(), progress);
            if (difference.isPresent()) {
                throw new DiskException(
                        Errno.EINVAL,
                        "mismatch at sector 0x" + Long.toHexString(difference.getAsLong() / Image.SECTOR_BYTES));
            }
        }
        return 0;
    }

    /** A fixed disk has all its blocks. */
    private static OptionalLong compare(Optional<SparseLayout> layout, Disk one, Disk other, Progress progress)
            throws DiskException {
        if (layout.isEmpty()) {
            return Comparison.firstDifference(one, other, one.size(), progress);
        }
        int blockBytes = layout.get().header().blockBytes();
        BitSet blocks = new BitSet();
        layout.get().table().allocatedBlocks().forEach(blocks::set);
        LongUnaryOperator nextWanted = offset -> {
            long block = blocks.nextSetBit((int) (offset / blockBytes));
            return block < 0 ? one.size() : Math.max(offset, block * blockBytes);
        };
        return Comparison.firstDifference(
                one, other, one.size(), Math.min(blockBytes, Comparison.CHUNK_BYTES), nextWanted, progress);
    }
}
