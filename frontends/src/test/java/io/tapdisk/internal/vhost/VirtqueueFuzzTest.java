package io.tapdisk.internal.vhost;

import static org.assertj.core.api.Assertions.assertThat;

import com.code_intelligence.jazzer.api.FuzzedDataProvider;
import io.tapdisk.DiskException;
import io.tapdisk.internal.sys.Memory;
import io.tapdisk.testing.DiskClient;
import io.tapdisk.testing.Fuzzer;
import io.tapdisk.testing.HeapDriver;
import io.tapdisk.testing.SimulatedStorage;
import java.io.IOException;
import java.util.Arrays;
import java.util.List;
import java.util.Random;
import org.junit.jupiter.api.Test;

/**
 * Any bytes in a ring, its tables and its log. The device must come to rest, and touch nothing but the guest's memory.
 * Sound transfers come first, and must move the bytes that they name and no others.
 */
public class VirtqueueFuzzTest {
    private static final int PAGE = 4096;
    private static final int RAM_BYTES = 4 * PAGE;
    private static final int DISK_BYTES = 64 << 10;
    private static final int SIZE = 16;
    private static final int AVAILABLE = 512;
    private static final int USED = 640;
    private static final int HEADERS = 1024;
    private static final int[] TYPES = {0, 1, 4, 8, 11, 13};

    @Test
    void noRingBreaksUs() throws IOException {
        Fuzzer.run(VirtqueueFuzzTest.class, 1_000, 700);
    }

    public static void fuzzerTestOneInput(FuzzedDataProvider input) throws DiskException {
        boolean readOnly = input.consumeInt(0, 7) == 0;
        HeapDriver driver = new HeapDriver(DISK_BYTES);
        // The guest has the middle of the file, in two regions. The last page is for the log.
        try (Ram file = new Ram(-PAGE, RAM_BYTES + 3 * PAGE);
                DiskClient client = DiskClient.simulated(new SimulatedStorage(1, 512), "heap:x", readOnly, driver)) {
            Device device = new Device(client.disk(), new byte[] {1}, () -> {});
            device.memory().add(0, 2 * PAGE, 0, file.fd, PAGE);
            device.memory().add(2 * PAGE, 2 * PAGE, 2 * PAGE, file.fd, 3 * PAGE);
            device.setWriteThrough(input.consumeBoolean());
            transferSoundly(file, device, client, input);
            long log = RAM_BYTES + PAGE;
            if (input.consumeInt(0, 7) == 0) {
                file.put(log, input.consumeBytes(64));
            }
            Virtqueue queue = new Virtqueue(
                    new Virtqueue.Layout(SIZE, 0, AVAILABLE, USED),
                    0,
                    input.consumeBoolean(),
                    input.consumeBoolean() ? new InflightLog(file.at(log), SIZE) : null);
            queue.locateIn(device.memory());
            device.add(queue);
            for (int index = 0; input.remainingBytes() > 0; index++) {
                layRequest(file, input);
                Memory.putShort(file.at(AVAILABLE + 4 + 2L * (index % SIZE)), (int) likely(input, 0));
                Memory.putShort(file.at(AVAILABLE + 2), (int) likely(input, index + 1));
                queue.kicked();
                device.schedule();
                // A ring that its own answers refill never ends, so it is stopped as a VMM would.
                for (int turn = 0; turn < 2 && !client.disk().loop().isIdle(); turn++) {
                    client.disk().loop().turn();
                }
            }
            queue.setDraining(true);
            device.schedule();
            client.disk().loop().runUntil(client.disk().loop()::isIdle);
            assertThat(queue.isQuiet() && device.isIdle() && !device.hasFaulted())
                    .isTrue();
            device.abandon();
            device.close();
            if (readOnly) {
                assertThat(driver.log).allMatch(entry -> entry.startsWith("READ") || entry.startsWith("FLUSH"));
            }
            for (long outside : List.of((long) -PAGE, (long) RAM_BYTES)) {
                assertThat(Arrays.equals(file.get(outside, PAGE), new byte[PAGE]))
                        .isTrue();
            }
        }
    }

    /** Each has its data in two pieces, anywhere after the first page. The disk and that memory are compared with a model. */
    private static void transferSoundly(Ram file, Device device, DiskClient client, FuzzedDataProvider input)
            throws DiskException {
        byte[] disk = new byte[DISK_BYTES];
        byte[] memory = new byte[RAM_BYTES - PAGE];
        new Random(1).nextBytes(memory);
        file.put(PAGE, memory);
        Virtqueue queue = new Virtqueue(new Virtqueue.Layout(SIZE, 0, AVAILABLE, USED), 0, false, null);
        queue.locateIn(device.memory());
        device.add(queue);
        for (int index = 0, count = input.consumeInt(0, 4); index < count; index++) {
            boolean reading = input.consumeBoolean();
            int sector = input.consumeInt(0, 7);
            int bytes = 512 * input.consumeInt(1, 8);
            int first = input.consumeInt(0, bytes);
            boolean refused = !reading && client.disk().isReadOnly();
            file.put(HEADERS, Ring.header(reading ? Ring.IN : Ring.OUT, sector));
            Ring.describe(file.at(0), 0, HEADERS, 16, Ring.NEXT, 1);
            for (int piece = 1; piece <= 2; piece++) {
                int length = piece == 1 ? first : bytes - first;
                int onDisk = 512 * sector + (piece == 1 ? 0 : first);
                int inMemory = input.consumeInt(0, memory.length - length);
                Ring.describe(
                        file.at(0), piece, PAGE + inMemory, length, Ring.NEXT | (reading ? Ring.WRITE : 0), piece + 1);
                if (reading) {
                    System.arraycopy(disk, onDisk, memory, inMemory, length);
                } else if (!refused) {
                    System.arraycopy(memory, inMemory, disk, onDisk, length);
                }
            }
            long status = file.put(HEADERS + 16, DiskClient.filled(1, Ring.UNANSWERED));
            Ring.describe(file.at(0), 3, status, 1, Ring.WRITE, 0);
            Memory.putShort(file.at(AVAILABLE + 2), index + 1);
            queue.kicked();
            device.schedule();
            client.disk().loop().runUntil(client.disk().loop()::isIdle);
            assertThat(file.get(status, 1)).containsExactly(refused ? 1 : 0);
            assertThat(Arrays.mismatch(file.get(PAGE, memory.length), memory)).isEqualTo(-1);
            assertThat(Arrays.mismatch(client.read(0, DISK_BYTES), disk)).isEqualTo(-1);
        }
        device.remove(queue);
        file.put(0, new byte[RAM_BYTES]);
    }

    /** Starts from a sound request, since noise alone would not get far, and lets any field go wrong. */
    private static void layRequest(Ram file, FuzzedDataProvider input) {
        int type = input.pickValue(TYPES);
        file.put(HEADERS, Ring.header((int) likely(input, type), likely(input, 3)));
        file.put(HEADERS + 16, Ring.range(likely(input, 1), (int) likely(input, 2), (int) likely(input, 0)));
        long table = file.at(0);
        if (input.consumeBoolean()) {
            describe(table, 0, input, 256, 48, Ring.INDIRECT);
            table = file.at(256);
        }
        describe(table, 0, input, HEADERS, 16, Ring.NEXT);
        describe(
                table,
                1,
                input,
                type > 8 ? HEADERS + 16 : 2 * PAGE - 100,
                type > 8 ? 16 : 512,
                Ring.NEXT | (type % 8 == 0 ? Ring.WRITE : 0));
        describe(table, 2, input, RAM_BYTES - 1, 1, Ring.WRITE);
    }

    private static void describe(long table, int index, FuzzedDataProvider input, long address, int length, int flags) {
        Ring.describe(
                table, index, likely(input, address), (int) likely(input, length), (int) likely(input, flags), (int)
                        likely(input, index + 1));
    }

    static long likely(FuzzedDataProvider input, long sound) {
        return switch (input.consumeInt(0, 63)) {
            case 61 -> input.consumeLong();
            case 62 -> input.consumeInt(0, RAM_BYTES + 16);
            case 63 -> sound + input.consumeInt(-16, 16);
            default -> sound;
        };
    }
}
