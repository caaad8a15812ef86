package io.tapdisk.internal.vhdutil;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.driver.Access;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.driver.Storage;
import io.tapdisk.internal.cli.Output;
import io.tapdisk.internal.vhd.format.VhdFile;
import io.tapdisk.internal.vhd.inspect.Radix;
import io.tapdisk.internal.vhd.inspect.StoredBlocks;
import io.tapdisk.internal.vhd.inspect.Summary;
import java.nio.file.Path;
import java.util.concurrent.Callable;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine;
import picocli.CommandLine.Option;

@CommandLine.Command(
        name = "read",
        description = "Prints an image's metadata or content, always in the order below. The image may be in use.",
        exitCodeOnUsageHelp = Errno.EINVAL,
        footer = "  vhd-util read -p -n child.vhd")
final class ReadCommand implements Callable<Integer> {
    @CommandLine.Mixin
    private final Reach reach = new Reach();

    @Option(names = "-n", required = true, paramLabel = "FILE", description = "The image.")
    private Path image = Path.of("");

    @Option(names = "-p", description = "The footer, the header, the parent locators and the batmap's header.")
    private boolean summary;

    @Option(names = "-t", paramLabel = "SECTOR", description = "Where a sector is in the file.")
    private @Nullable Long sectorPlaces;

    @Option(names = "-b", paramLabel = "BLOCK", description = "Where a block is in the file.")
    private @Nullable Long blockPlaces;

    @Option(names = "-B", description = "A bit for each whole block, set if it is allocated; binary.")
    private boolean allocation;

    @Option(names = "-m", paramLabel = "BLOCK", description = "A block's sector bitmap; binary.")
    private @Nullable Long bitmaps;

    @Option(names = "-i", paramLabel = "SECTOR", description = "Whether this image holds a sector.")
    private @Nullable Long sectorBits;

    @Option(
            names = "-e",
            paramLabel = "SECTOR",
            description = "The start and length of each run of sectors that it holds.")
    private @Nullable Long extents;

    @Option(names = "-a", description = "The batmap; binary.")
    private boolean batmap;

    @Option(names = "-j", paramLabel = "BLOCK", description = "A block's bit in the batmap, on standard error.")
    private @Nullable Long batmapBits;

    @Option(names = "-d", paramLabel = "BLOCK", description = "A block's data, whatever its bitmap says; binary.")
    private @Nullable Long blockData;

    @Option(names = "-r", paramLabel = "SECTOR", description = "A sector, read through the chain; binary.")
    private @Nullable Long sectors;

    @Option(names = "-R", paramLabel = "BYTE", description = "A byte, read through the chain; binary.")
    private @Nullable Long bytes;

    @Option(names = "-c", paramLabel = "COUNT", description = "How many blocks, sectors or bytes (default: 1).")
    private long count = 1;

    @Option(names = "-x", description = "Print numbers in hexadecimal.")
    private boolean hex;

    @Option(names = "-C", description = "Accepted; reads always bypass the page cache.")
    boolean cached;

    @Override
    public Integer call() throws DiskException {
        Storage storage = reach.from(image);
        Radix radix = hex ? Radix.HEX : Radix.DECIMAL;
        try (Output out = new Output();
                ImageFile file = open(storage, out)) {
            VhdFile vhd = readOrDump(file, radix, out);
            if (summary) {
                out.lines(Summary.of(file, radix));
            }
            print(new Excerpts(new StoredBlocks(vhd), count, radix, out), storage);
        }
        return 0;
    }

    private ImageFile open(Storage storage, Output out) throws DiskException {
        try {
            return storage.open(image, Access.INSPECT);
        } catch (DiskException e) {
            out.line("Failed to open " + image + ": -" + e.errno());
            throw e;
        }
    }

    private VhdFile readOrDump(ImageFile file, Radix radix, Output out) throws DiskException {
        try {
            return VhdFile.read(file);
        } catch (DiskException e) {
            out.line("Failed to open " + image + ": -" + e.errno());
            out.lines(Summary.of(file, radix));
            throw e;
        }
    }

    private void print(Excerpts excerpts, Storage storage) throws DiskException {
        if (sectorPlaces != null) {
            excerpts.sectorPlaces(sectorPlaces);
        }
        if (blockPlaces != null) {
            excerpts.blockPlaces(blockPlaces);
        }
        if (allocation) {
            excerpts.allocation();
        }
        if (bitmaps != null) {
            excerpts.bitmaps(bitmaps);
        }
        if (sectorBits != null) {
            excerpts.sectorBits(sectorBits);
        }
        if (extents != null) {
            excerpts.extents(extents);
        }
        if (batmap) {
            excerpts.batmap();
        }
        if (batmapBits != null) {
            excerpts.batmapBits(batmapBits);
        }
        if (blockData != null) {
            excerpts.blockData(blockData);
        }
        if (sectors != null) {
            excerpts.sectors(sectors, storage);
        }
        if (bytes != null) {
            excerpts.bytes(bytes, storage);
        }
    }
}
