package io.tapdisk.internal.vhd;

import static org.assertj.core.api.Assertions.assertThat;

import io.tapdisk.DiskException;
import io.tapdisk.ImageName;
import io.tapdisk.driver.Access;
import io.tapdisk.internal.vhd.format.Fields;
import io.tapdisk.internal.vhd.format.Footer;
import io.tapdisk.internal.vhd.format.Footers;
import io.tapdisk.internal.vhd.format.NewVhd;
import io.tapdisk.internal.vhd.format.SparseLayout;
import io.tapdisk.internal.vhd.format.VhdFile;
import io.tapdisk.internal.vhd.inspect.Check;
import io.tapdisk.testing.DiskClient;
import io.tapdisk.testing.Medium;
import io.tapdisk.testing.SimulatedStorage;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.List;
import java.util.Optional;
import java.util.Random;
import java.util.stream.IntStream;

/** A small image at {@link #LEAF} with random content, as one of several programs would leave it. */
final class Specimen {
    static final Path LEAF = Path.of("/leaf");
    static final ImageName BASE = new ImageName("aio", "/base");

    private static final int SECTOR = 512;

    private final byte[] content;

    Specimen(SimulatedStorage storage) throws DiskException {
        content = read(storage);
    }

    byte[] content() {
        return content.clone();
    }

    static Specimen any(SimulatedStorage storage, Random random) throws DiskException {
        return random.nextInt(4) == 0 ? fixed(storage, random) : sparse(storage, random);
    }

    static Specimen sparse(SimulatedStorage storage, Random random) throws DiskException {
        return switch (random.nextInt(3)) {
            case 0 -> dynamic(storage, random);
            case 1 -> child(storage, random);
            default -> packed(storage, random);
        };
    }

    static Specimen fixed(SimulatedStorage storage, Random random) throws DiskException {
        perhapsOnAVolume(storage, random);
        storage.create(LEAF, NewVhd.fixed(size(random)));
        return written(storage, random);
    }

    static Specimen dynamic(SimulatedStorage storage, Random random) throws DiskException {
        perhapsOnAVolume(storage, random);
        int blockBytes = 4096 << random.nextInt(2);
        Images.dynamic(storage, "/leaf", size(random), blockBytes);
        return written(storage, random);
    }

    /** Half of the parent's blocks are zeros. */
    static Specimen child(SimulatedStorage storage, Random random) throws DiskException {
        perhapsOnAVolume(storage, random);
        int blockBytes = 4096 << random.nextInt(2);
        byte[] base = noise(size(random), random);
        for (int start = 0; start < base.length; start += blockBytes) {
            if (random.nextBoolean()) {
                Arrays.fill(base, start, Math.min(base.length, start + blockBytes), (byte) 0);
            }
        }
        storage.create(Path.of(BASE.location()), file -> file.writeNow(0, base));
        Images.child(storage, "/leaf", BASE, base.length, blockBytes);
        return written(storage, random);
    }

    /**
     * Has no batmap and no gaps. Its last block is stored short and anywhere, with bits set past the disk's end, and its
     * table has stale entries there.
     */
    static Specimen packed(SimulatedStorage storage, Random random) throws DiskException {
        int blockBytes = 4096;
        int size = size(random);
        int blocks = Math.ceilDiv(size, blockBytes);
        storage.create(LEAF, new NewVhd(size, size + 2L * blockBytes, blockBytes, Optional.empty(), Optional.empty()));
        ByteBuffer bytes = ByteBuffer.allocate(3 * size + 4096)
                .put(storage.medium("/leaf").content().read(0, 2048));
        Fields.putText(bytes, Footer.CREATOR_APPLICATION, "qemu");
        bytes.putInt(Footer.CHECKSUM, Fields.checksum(bytes.slice(0, SECTOR), Footer.CHECKSUM));
        bytes.putInt(1536 + blocks * Integer.BYTES, 4);
        List<Integer> order = new ArrayList<>(IntStream.range(0, blocks).boxed().toList());
        Collections.shuffle(order, random);
        for (int block : order.subList(random.nextInt(2), blocks)) {
            int used = Math.min(blockBytes, size - block * blockBytes);
            bytes.putInt(1536 + block * Integer.BYTES, bytes.position() / SECTOR)
                    .put(DiskClient.filled(SECTOR, -1))
                    .put(random.nextInt(3) == 0 ? new byte[used] : noise(used, random));
        }
        bytes.put(Fields.bytes(bytes, 0, SECTOR));
        storage.create(LEAF, file -> file.writeNow(0, Arrays.copyOf(bytes.array(), bytes.position())));
        return new Specimen(storage);
    }

    private static void perhapsOnAVolume(SimulatedStorage storage, Random random) {
        if (random.nextInt(3) == 0) {
            storage.add("/leaf", Medium.usedVolume(1 << 20));
        }
    }

    private static int size(Random random) {
        return random.nextInt(17, 80) * SECTOR;
    }

    static byte[] noise(int length, Random random) {
        byte[] bytes = new byte[length];
        random.nextBytes(bytes);
        return bytes;
    }

    private static Specimen written(SimulatedStorage storage, Random random) throws DiskException {
        try (DiskClient client = Images.open(storage, "vhd:/leaf")) {
            int sectors = (int) (client.disk().size() / SECTOR);
            for (int count = random.nextInt(8); count > 0; count--) {
                int first = random.nextInt(sectors);
                int length = Math.min(sectors - first, random.nextInt(1, 24)) * SECTOR;
                client.write((long) first * SECTOR, random.nextInt(3) == 0 ? new byte[length] : noise(length, random));
            }
        }
        return new Specimen(storage);
    }

    /** Writes the whole disk in random order, half of it with zeros, and mostly in whole blocks. */
    static Specimen withBlocksOfZeros(SimulatedStorage storage, Random random) throws DiskException {
        int blockBytes = open(storage).layout().orElseThrow().header().blockBytes();
        try (DiskClient client = Images.open(storage, "vhd:/leaf")) {
            int size = (int) client.disk().size();
            List<Integer> starts =
                    new ArrayList<>(IntStream.iterate(0, start -> start < size, start -> start + blockBytes)
                            .boxed()
                            .toList());
            Collections.shuffle(starts, random);
            for (int start : starts) {
                int length = Math.min(size - start, random.nextInt(4) == 0 ? SECTOR : blockBytes);
                client.write(start, random.nextBoolean() ? new byte[length] : noise(length, random));
            }
        }
        return new Specimen(storage);
    }

    /** Reads through the driver, which must be willing to write. */
    static byte[] read(SimulatedStorage storage) throws DiskException {
        try (DiskClient client = Images.open(storage, "vhd:/leaf")) {
            return client.readAll();
        }
    }

    static VhdFile open(SimulatedStorage storage) throws DiskException {
        return VhdFile.read(storage.open(LEAF, Access.WRITE));
    }

    /** The disk must hold the content and then zeros, keep it under a write, and have a batmap that tells no lie. */
    long check(SimulatedStorage storage) throws DiskException {
        Subjects.CHAIN.check(storage, new ImageName("vhd", "/leaf"));
        open(storage)
                .layout()
                .ifPresent(layout -> assertThat(layout.table().allocatedBlocks())
                        .allMatch(block -> (long) block * layout.header().blockBytes() < content.length));
        try (DiskClient client = Images.open(storage, "vhd:/leaf")) {
            long size = client.disk().size();
            // Further on, a sparse disk has no blocks, and a fixed one has ended.
            byte[] expected = Arrays.copyOf(content, (int) Math.min(size, content.length + 64L * SECTOR));
            assertThat(Arrays.mismatch(client.read(0, expected.length), expected))
                    .as("the first wrong byte")
                    .isEqualTo(-1);
            Arrays.fill(expected, expected.length - SECTOR, expected.length, (byte) 7);
            client.write(expected.length - SECTOR, DiskClient.filled(SECTOR, 7));
            assertThat(Arrays.mismatch(client.read(0, expected.length), expected))
                    .as("the first wrong byte after a write")
                    .isEqualTo(-1);
            return size;
        }
    }

    /** What a change that has succeeded must leave. */
    static void checkTidy(SimulatedStorage storage) throws DiskException {
        VhdFile vhd = open(storage);
        // With no space for the trailing footer, a change still succeeds, with a warning.
        if (Footer.parse(Fields.read(vhd.file(), Footers.trailerPosition(vhd.file()), SECTOR))
                        .isPresent()
                || vhd.footer().isFixed()) {
            Check.require(storage, LEAF);
        } else {
            Check.require(storage, LEAF, Check.Option.TOLERATE_TRAILER);
        }
        if (vhd.layout().isPresent()) {
            SparseLayout layout = vhd.layout().get();
            assertThat(vhd.footer().dataOffset()).isEqualTo(SECTOR);
            assertThat(layout.table().allocatedBlocks().mapToLong(layout.table()::bitmapPosition))
                    .allMatch(position -> position >= layout.endOfMetadata());
        }
    }
}
