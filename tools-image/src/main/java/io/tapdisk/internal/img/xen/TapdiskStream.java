package io.tapdisk.internal.img.xen;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.driver.Image;
import io.tapdisk.internal.cli.Cli;
import io.tapdisk.internal.cli.Output;
import io.tapdisk.internal.disk.OfflineDisk;
import io.tapdisk.internal.disk.Readout;
import io.tapdisk.internal.img.work.ImageCommand;
import io.tapdisk.internal.img.work.Reading;
import io.tapdisk.internal.img.work.Workplace;
import java.lang.foreign.MemorySegment;
import java.util.Arrays;
import java.util.Optional;
import picocli.CommandLine;
import picocli.CommandLine.Option;

@CommandLine.Command(
        name = "tapdisk-stream",
        description = "Writes a disk's content, through its whole chain, to standard output.",
        footer = "  tapdisk-stream -n vhd:child.vhd | sha256sum")
public final class TapdiskStream extends ImageCommand {
    private static final int CHUNK_BYTES = 1 << 20;

    @Option(names = "-n", required = true, paramLabel = "TYPE:PATH", description = "The image.")
    private String name = "";

    @Option(names = "-s", paramLabel = "SECTORS", description = "How much to skip.")
    private long skipped;

    @Option(
            names = "-c",
            paramLabel = "SECTORS",
            description = "How much to write; by default, or with 0, all the rest.")
    private long count;

    @CommandLine.Mixin
    private final Reading reading = new Reading();

    private final byte[] buffer = new byte[CHUNK_BYTES];

    public static void main(String[] args) {
        System.exit(Cli.run(new TapdiskStream(), args));
    }

    @Override
    protected int run(Workplace workplace, Output out) throws DiskException {
        reading.applyTo(workplace);
        try (OfflineDisk disk = workplace.read(workplace.stated(name))) {
            long sectors = disk.size() / Image.SECTOR_BYTES;
            if (skipped < 0 || count < 0 || skipped > sectors || count > sectors - skipped) {
                throw new DiskException(
                        Errno.EINVAL,
                        name + ": has " + sectors + " sectors, so -s " + skipped + " -c " + count + " is out of range");
            }
            long end = count == 0 ? disk.size() : (skipped + count) * Image.SECTOR_BYTES;
            stream(disk, skipped * Image.SECTOR_BYTES, end, out);
        }
        return 0;
    }

    private void stream(OfflineDisk disk, long start, long end, Output out) throws DiskException {
        long written = start;
        try (Readout readout = new Readout(disk.disk(), start, end, CHUNK_BYTES)) {
            for (Optional<Readout.Chunk> next = readout.next(); next.isPresent(); next = readout.next()) {
                Readout.Chunk chunk = next.get();
                writeZeros(chunk.offset() - written, out);
                MemorySegment.ofArray(buffer).copyFrom(chunk.data());
                out.bytes(buffer, 0, (int) chunk.data().byteSize());
                written = chunk.end();
            }
        }
        writeZeros(end - written, out);
    }

    private void writeZeros(long length, Output out) throws DiskException {
        Arrays.fill(buffer, 0, (int) Math.min(CHUNK_BYTES, length), (byte) 0);
        for (long left = length; left > 0; left -= CHUNK_BYTES) {
            out.bytes(buffer, 0, (int) Math.min(CHUNK_BYTES, left));
        }
    }
}
