package io.tapdisk.internal.vhd;

import static org.assertj.core.api.Assertions.assertThat;

import com.code_intelligence.jazzer.api.FuzzedDataProvider;
import io.tapdisk.DiskException;
import io.tapdisk.ImageName;
import io.tapdisk.internal.vhd.format.NewVhd;
import io.tapdisk.testing.DiskClient;
import io.tapdisk.testing.Fuzzer;
import io.tapdisk.testing.Medium;
import io.tapdisk.testing.SectorHistory;
import io.tapdisk.testing.SimulatedStorage;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.List;
import java.util.Random;
import org.junit.jupiter.api.Test;

/** Damages a VHD's headers and tables. It is refused untouched, or else works as a disk: a write changes nothing but its own range. */
public class VhdFuzzTest {
    private static final int BYTES = 64 << 10;
    private static final int METADATA_BYTES = 5120;
    private static final List<SimulatedStorage> TEMPLATES = List.of(template(0), template(1), template(2), template(3));

    @Test
    void noImageBreaksUs() throws IOException {
        Fuzzer.run(VhdFuzzTest.class, 2_000, 900);
    }

    private static SimulatedStorage template(int kind) {
        try {
            SimulatedStorage storage = new SimulatedStorage(1, 512);
            Images.dynamic(storage, "/base", BYTES, 4096);
            switch (kind) {
                case 0 -> storage.create(Path.of("/leaf"), NewVhd.fixed(BYTES));
                case 1 -> Images.dynamic(storage, "/leaf", BYTES, 4096);
                default ->
                    Images.child(storage, "/leaf", new ImageName(kind == 2 ? "vhd" : "aio", "/base"), BYTES, 8192);
            }
            try (DiskClient client = Images.open(storage, "vhd:/leaf")) {
                client.write(512, SectorHistory.stamped(1, 31, 1));
            }
            return storage;
        } catch (DiskException e) {
            throw new UncheckedIOException(e);
        }
    }

    /** Returns storage whose image "/leaf" is damaged as the rest of the input says. */
    static SimulatedStorage damagedImage(FuzzedDataProvider input) {
        SimulatedStorage storage = input.pickValue(TEMPLATES).afterKill(new Random(1));
        damage(storage.medium("/leaf"), input);
        return storage;
    }

    public static void fuzzerTestOneInput(FuzzedDataProvider input) throws DiskException {
        SimulatedStorage storage = damagedImage(input);
        Medium leaf = storage.medium("/leaf");
        long changes = leaf.changes();
        DiskClient client;
        try {
            client = Images.open(storage, "vhd:/leaf", 8 * Images.ONE_SLOT);
        } catch (DiskException refusal) {
            assertThat(leaf.changes()).isEqualTo(changes);
            return;
        }
        byte[] expected = client.read(0, (int) Math.min(client.disk().size(), BYTES));
        for (int offset = 0; offset < expected.length; offset += 12 << 10) {
            if (client.attempt(DiskClient.writing(offset, DiskClient.filled(512, 9))) == 0) {
                Arrays.fill(expected, offset, offset + 512, (byte) 9);
            }
        }
        client.close();
        try (DiskClient again = Images.open(storage, "vhd:/leaf", 8 * Images.ONE_SLOT)) {
            assertThat(Arrays.mismatch(again.read(0, expected.length), expected))
                    .isEqualTo(-1);
        }
    }

    private static void damage(Medium leaf, FuzzedDataProvider input) {
        long trailer = leaf.content().size() - 512;
        boolean keepChecksumsRight = input.consumeInt(0, 7) > 0;
        boolean footersAlike = input.consumeBoolean();
        long size = input.consumeInt(0, 7) == 7
                ? input.consumeLong(0, 1L << input.consumeInt(0, 42))
                : leaf.content().size();
        while (input.remainingBytes() > 0) {
            long position = switch (input.consumeInt(0, 4)) {
                case 0 -> input.consumeInt(0, 88);
                case 1 -> trailer + input.consumeInt(0, 88);
                case 2 -> 512 + input.consumeInt(0, 80);
                default -> input.consumeInt(0, METADATA_BYTES);
            };
            leaf.write(position, input.consumeBytes(input.consumeInt(1, 8)));
        }
        if (footersAlike) {
            leaf.write(trailer, leaf.content().read(0, 512));
        }
        if (keepChecksumsRight) {
            sum(leaf, 0, 512, 64);
            sum(leaf, trailer, 512, 64);
            sum(leaf, 512, 1024, 36);
        }
        leaf.resize(size);
    }

    private static void sum(Medium leaf, long start, int length, int field) {
        leaf.write(start + field, new byte[4]);
        int sum = 0;
        for (byte value : leaf.content().read(start, length)) {
            sum += Byte.toUnsignedInt(value);
        }
        leaf.write(start + field, ByteBuffer.allocate(4).putInt(~sum).array());
    }
}
