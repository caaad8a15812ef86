package io.tapdisk.internal.vhd;

import static org.assertj.core.api.Assertions.assertThat;

import io.tapdisk.DiskException;
import io.tapdisk.ImageName;
import io.tapdisk.driver.Request;
import io.tapdisk.internal.vhd.format.NewVhd;
import io.tapdisk.testing.DiskClient;
import io.tapdisk.testing.Medium;
import io.tapdisk.testing.SimulatedStorage;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.stream.IntStream;
import net.jqwik.api.ForAll;
import net.jqwik.api.Property;
import net.jqwik.api.ShrinkingMode;
import org.junit.jupiter.api.Test;

/** Random operations on random chains, many at once, against a byte array. A failure prints its seed. */
class RandomChainTest {
    private Random random;
    private SimulatedStorage storage;
    private byte[] model;

    @Property(tries = 300, seed = "20261", shrinking = ShrinkingMode.OFF)
    void aChainReadsLikeItsModel(@ForAll long seed) throws DiskException {
        random = new Random(seed);
        storage = new SimulatedStorage(seed, random.nextBoolean() ? 512 : 4096);
        model = new byte[512 * (1 + random.nextInt(400))];
        ImageName top = createBase();
        Map<ImageName, byte[]> frozen = new LinkedHashMap<>();
        for (int depth = random.nextInt(5); ; depth--) {
            for (int opening = 0; opening < 2; opening++) {
                try (DiskClient client = Images.open(storage, top.toString(), Images.ONE_SLOT << random.nextInt(6))) {
                    assertThat(client.readAll()).isEqualTo(model);
                    IntStream.range(0, 6).forEach(_ -> runBatch(client));
                }
            }
            frozen.put(top, model.clone());
            if (depth == 0) {
                break;
            }
            top = createChild(top, "/folder" + random.nextInt(2) + "/слой-" + depth);
        }
        for (Map.Entry<ImageName, byte[]> layer : frozen.entrySet()) {
            try (DiskClient client = Images.open(storage, layer.getKey().toString())) {
                assertThat(client.readAll()).as("%s", layer.getKey()).isEqualTo(layer.getValue());
            }
        }
    }

    private ImageName createBase() throws DiskException {
        switch (random.nextInt(3)) {
            case 0 -> {
                storage.add("/base", Medium.emptyFile()).resize(model.length);
                return new ImageName("aio", "/base");
            }
            case 1 -> storage.create(Path.of("/base"), NewVhd.fixed(model.length));
            default -> Images.dynamic(storage, maybeOnVolume("/base"), model.length, blockBytes());
        }
        return new ImageName("vhd", "/base");
    }

    private ImageName createChild(ImageName parent, String path) throws DiskException {
        model = Arrays.copyOf(model, model.length + 512 * random.nextInt(2) * random.nextInt(50));
        Images.child(storage, maybeOnVolume(path), parent, model.length, blockBytes());
        return new ImageName("vhd", path);
    }

    private String maybeOnVolume(String path) {
        if (random.nextInt(4) == 0) {
            storage.add(path, Medium.usedVolume(2 << 20));
        }
        return path;
    }

    private int blockBytes() {
        return 4096 << random.nextInt(6);
    }

    /** The commands of a batch share no byte, though they do share sectors and blocks. */
    private void runBatch(DiskClient client) {
        int grain = random.nextBoolean() ? 1 : 512;
        int[] borders = random.ints(2 + random.nextInt(20), 0, model.length / grain + 1)
                .map(cut -> cut * grain)
                .sorted()
                .distinct()
                .toArray();
        List<DiskClient.Call> calls = new ArrayList<>();
        for (int index = 1; index < borders.length; index++) {
            int length = borders[index] - borders[index - 1];
            calls.add(client.start(randomCall(
                    client, borders[index - 1], random.nextBoolean() ? length : Math.min(length, 4096), calls)));
        }
        client.disk().loop().runUntil(() -> calls.stream().allMatch(DiskClient.Call::isDone));
        assertThat(calls).allMatch(call -> call.errno() == 0);
    }

    private DiskClient.Call randomCall(DiskClient client, int offset, int length, List<DiskClient.Call> calls) {
        byte[] before = Arrays.copyOfRange(model, offset, offset + length);
        return switch (random.nextInt(8)) {
            case 0, 1 -> {
                DiskClient.Call read = DiskClient.reading(offset, length);
                yield read.whenDone(() -> assertThat(read.data()).isEqualTo(before));
            }
            case 2 -> {
                DiskClient.Call query = DiskClient.asking(Request.Kind.EXTENT, offset, length);
                yield query.whenDone(() -> {
                    assertThat(query.extentLength()).isBetween(1L, (long) length);
                    int zeros = query.extentIsZeros() ? (int) query.extentLength() : 0;
                    assertThat(Arrays.copyOf(before, zeros)).isEqualTo(new byte[zeros]);
                });
            }
            case 3 -> {
                Arrays.fill(model, offset, offset + length, (byte) 0);
                DiskClient.Call zeroing = DiskClient.asking(Request.Kind.WRITE_ZEROES, offset, length);
                zeroing.mayDeallocate(random.nextBoolean());
                yield zeroing;
            }
            case 4 -> {
                DiskClient.Call check = DiskClient.reading(offset, length);
                check.whenDone(() -> adoptDiscarded(offset, before, check.data()));
                yield DiskClient.asking(Request.Kind.DISCARD, offset, length)
                        .whenDone(() -> calls.add(client.start(check)));
            }
            case 5 -> {
                yield DiskClient.asking(Request.Kind.FLUSH, 0, 0);
            }
            default -> {
                byte[] data = new byte[length];
                random.nextBytes(data);
                System.arraycopy(data, 0, model, offset, length);
                DiskClient.Call write = DiskClient.writing(offset, data);
                write.forceUnitAccess(random.nextInt(4) == 0);
                yield write;
            }
        };
    }

    /** A discard may zero, but must never bring back what a parent holds. */
    private void adoptDiscarded(int offset, byte[] before, byte[] after) {
        assertThat(IntStream.range(0, before.length)
                        .allMatch(index -> after[index] == before[index] || after[index] == 0))
                .isTrue();
        System.arraycopy(after, 0, model, offset, after.length);
    }

    @Test
    void aChainOf100ReadsEachSectorFromItsOwnLayer() throws DiskException {
        SimulatedStorage files = new SimulatedStorage(1, 512);
        byte[] expected = new byte[100 * 512];
        Images.dynamic(files, "/0", expected.length, NewVhd.BLOCK_BYTES);
        for (int layer = 0; layer < 100; layer++) {
            Arrays.fill(expected, layer * 512, (layer + 1) * 512, (byte) (layer + 1));
            if (layer > 0) {
                Images.child(
                        files,
                        "/" + layer,
                        new ImageName("vhd", "/" + (layer - 1)),
                        expected.length,
                        NewVhd.BLOCK_BYTES);
            }
            try (DiskClient client = Images.open(files, "vhd:/" + layer)) {
                client.write(layer * 512L, DiskClient.filled(512, layer + 1));
                assertThat(client.readAll()).isEqualTo(expected);
            }
        }
    }
}
