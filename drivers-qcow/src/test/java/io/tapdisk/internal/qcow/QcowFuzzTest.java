package io.tapdisk.internal.qcow;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.catchThrowable;

import com.code_intelligence.jazzer.api.FuzzedDataProvider;
import io.tapdisk.DiskException;
import io.tapdisk.ImageName;
import io.tapdisk.driver.Request;
import io.tapdisk.internal.qcow.edit.QcowEditor;
import io.tapdisk.internal.qcow.edit.Repair;
import io.tapdisk.internal.qcow.edit.Snapshots;
import io.tapdisk.internal.qcow.format.Fields;
import io.tapdisk.internal.qcow.format.Qcow2File;
import io.tapdisk.internal.qcow.format.Regions;
import io.tapdisk.internal.qcow.format.Structure;
import io.tapdisk.internal.sys.Memory;
import io.tapdisk.testing.DiskClient;
import io.tapdisk.testing.Fuzzer;
import io.tapdisk.testing.Medium;
import io.tapdisk.testing.SimulatedStorage;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.time.Instant;
import java.util.Arrays;
import java.util.List;
import java.util.Optional;
import java.util.Random;
import java.util.SplittableRandom;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;

/**
 * Damages the headers and tables of images of every version. Nothing may crash, hang or run out of memory; and an image
 * that passes the check works as a disk, where a write changes nothing but its own range.
 */
public class QcowFuzzTest {
    private static final int BYTES = 64 << 10;
    private static final List<SimulatedStorage> TEMPLATES =
            IntStream.range(0, 12).mapToObj(QcowFuzzTest::template).toList();

    @Test
    void noImageBreaksUs() throws IOException {
        Fuzzer.run(QcowFuzzTest.class, 1_000, 2500);
    }

    private static SimulatedStorage template(int kind) {
        try {
            Random random = new Random(new SplittableRandom(kind).nextLong());
            SimulatedStorage storage = new SimulatedStorage(1, 512);
            Optional<ImageName> parent =
                    Optional.of(Images.raw(storage, "/base", BYTES / 512)).filter(_ -> kind % 2 == 0);
            storage.create(
                    Images.LEAF,
                    kind < 4
                            ? Images.randomQcow1(BYTES, parent, random)
                            : Images.randomQcow2(BYTES, parent, 8, random));
            Images.pack(storage, "/leaf", random);
            if (kind >= 8) {
                Images.edit(storage, "/leaf", file -> Snapshots.create(file, "s", Instant.EPOCH));
            }
            Images.scribble(storage, Subjects.LEAF, 2, random);
            if (kind == 7 || kind == 11) {
                claimBitmaps(storage);
            }
            return storage;
        } catch (DiskException e) {
            throw new UncheckedIOException(e);
        }
    }

    /** We make no bitmaps, so this adds a directory with one that has no table. */
    private static void claimBitmaps(SimulatedStorage storage) throws DiskException {
        Images.edit(storage, "/leaf", file -> {
            Qcow2File qcow = Qcow2File.read(file);
            if (qcow.layout().version() == 3) {
                long directory = Memory.alignUp(file.size(), qcow.layout().clusterBytes());
                file.writeNow(
                        directory,
                        Arrays.copyOf(
                                Fields.bytesOf(0, 2, 0x0110_0001_0000_0000L, (long) 'b' << 56),
                                qcow.layout().clusterBytes()));
                file.writeNow(qcow.headerBytes(), Fields.bytesOf(0x23852875_00000018L, 1L << 32, 32, directory, 0));
                file.writeNow(Qcow2File.AUTOCLEAR_FEATURES, Fields.bytesOf(1));
                Repair.all(file);
            }
        });
    }

    public static void fuzzerTestOneInput(FuzzedDataProvider input) throws DiskException {
        SimulatedStorage storage = input.pickValue(TEMPLATES).afterKill(new Random(1));
        int edit = input.consumeInt(0, 7);
        damage(storage, input);
        try {
            Images.edit(storage, "/leaf", file -> {
                switch (edit) {
                    case 1 -> Repair.all(file);
                    case 2 -> Snapshots.create(file, "t", Instant.EPOCH);
                    case 3 -> Snapshots.apply(file, "s");
                    case 4 -> Snapshots.delete(file, "s");
                    case 5 -> new QcowEditor().grow(file, 40L * BYTES, storage);
                    case 6 -> new QcowEditor().dropBelow(file, BYTES / 2);
                    default -> {}
                }
            });
        } catch (DiskException refusal) {
            // What is left must still be safe to use.
        }
        boolean isSound;
        DiskClient client;
        try {
            isSound = Images.check(storage, "/leaf").errors().isEmpty();
            client = Images.open(storage, Subjects.LEAF);
        } catch (DiskException refusal) {
            return;
        }
        use(storage, client, isSound, edit >= 1 && edit <= 4);
    }

    private static void use(SimulatedStorage storage, DiskClient client, boolean isSound, boolean wasRepaired)
            throws DiskException {
        int size = (int) Math.min(client.disk().size(), BYTES);
        DiskClient.Call first = DiskClient.reading(0, size);
        boolean isReadable = size > 0 && client.attempt(first) == 0;
        byte[] expected = first.data();
        for (int offset = 0; offset < size; offset += 12 << 10) {
            if (client.attempt(DiskClient.writing(offset, DiskClient.filled(512, 9))) == 0) {
                Arrays.fill(expected, offset, offset + 512, (byte) 9);
            }
        }
        client.attempt(DiskClient.asking(Request.Kind.DISCARD, size / 2, size - size / 2));
        if (!isSound) {
            assertThat(catchThrowable(client::close))
                    .satisfiesAnyOf(
                            none -> assertThat(none).isNull(),
                            some -> assertThat(some).isInstanceOf(DiskException.class));
            return;
        }
        client.close();
        // A repair lets two entries share a cluster. Once one has left it, the other's flag is too cautious, which is
        // harmless.
        assertThat(Images.check(storage, "/leaf").errors().messages())
                .allMatch(error -> wasRepaired && error.endsWith("flag for 1 references"));
        if (isReadable) {
            try (DiskClient again = Images.openReadOnly(storage, Subjects.LEAF)) {
                assertThat(again.read(0, size / 2)).isEqualTo(Arrays.copyOf(expected, size / 2));
            }
        }
    }

    private static void damage(SimulatedStorage storage, FuzzedDataProvider input) throws DiskException {
        Medium leaf = storage.medium("/leaf");
        List<Regions.Region> regions =
                Structure.of(Images.header(storage, "/leaf")).regions().stream().toList();
        long size = input.consumeInt(0, 7) == 7
                ? input.consumeLong(0, 1L << input.consumeInt(0, 42))
                : leaf.content().size();
        for (int left = input.consumeInt(1, 6); left > 0 && input.remainingBytes() > 0; left--) {
            long start = input.pickValue(regions).position();
            long word = start + 8L * input.consumeInt(0, 24);
            switch (input.consumeInt(0, 3)) {
                case 0 ->
                    leaf.write(
                            word,
                            Fields.bytesOf(
                                    input.consumeLong(0, size / 512) * 512 | (long) input.consumeInt(0, 3) << 62));
                case 1 -> leaf.write(input.consumeLong(0, leaf.content().size()), input.consumeBytes(8));
                default -> leaf.write(word + input.consumeInt(0, 7), input.consumeBytes(input.consumeInt(1, 8)));
            }
        }
        leaf.resize(size);
    }
}
