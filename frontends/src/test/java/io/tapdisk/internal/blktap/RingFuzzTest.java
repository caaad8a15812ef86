package io.tapdisk.internal.blktap;

import static org.assertj.core.api.Assertions.assertThat;

import com.code_intelligence.jazzer.api.FuzzedDataProvider;
import io.tapdisk.DiskException;
import io.tapdisk.driver.Request;
import io.tapdisk.internal.sys.Mapping;
import io.tapdisk.internal.sys.Memory;
import io.tapdisk.testing.DiskClient;
import io.tapdisk.testing.Fuzzer;
import io.tapdisk.testing.HeapDriver;
import io.tapdisk.testing.SimulatedStorage;
import java.io.IOException;
import java.lang.reflect.Proxy;
import org.junit.jupiter.api.Test;

/** Any bytes in the ring's slots. Each request gets one answer, and touches only its own pages and the disk's range. */
public class RingFuzzTest {
    private static final int SIZE = 256 << 10;
    private static final Mapping RING = Mapping.anonymous(Abi.MAPPING_BYTES);

    @Test
    void noRequestBreaksUs() throws IOException {
        Fuzzer.run(RingFuzzTest.class, 4_000, 250);
    }

    public static void fuzzerTestOneInput(FuzzedDataProvider input) throws DiskException {

        long ring = RING.address();
        Memory.zero(ring, Memory.PAGE_BYTES);
        PageWatcher driver = new PageWatcher();
        try (DiskClient client =
                DiskClient.simulated(new SimulatedStorage(1, 512), "heap:x", input.consumeBoolean(), driver)) {
            RingServer server = new RingServer(deviceAt(ring), client.disk(), () -> {});
            for (int index = 0; input.remainingBytes() > 0; index++) {
                long slot = Abi.slot(ring, index);
                fill(slot, input);
                driver.id = Memory.getLong(slot + Abi.REQUEST_ID);
                int operation = Memory.getUnsignedByte(slot);
                driver.log.clear();
                Memory.putInt(ring + Abi.REQ_PROD, index + 1);
                server.schedule();
                client.disk().loop().runUntil(client.disk().loop()::isIdle);

                assertThat(Memory.getInt(ring + Abi.RSP_PROD)).isEqualTo(index + 1);
                assertThat(Memory.getLong(slot + Abi.RESPONSE_ID)).isEqualTo(driver.id);
                assertThat(Memory.getUnsignedByte(slot + Abi.RESPONSE_OPERATION))
                        .isEqualTo(operation);
                assertThat(Memory.getUnsignedShort(slot + Abi.RESPONSE_STATUS) == 0 || driver.log.isEmpty())
                        .as("a refused request did nothing")
                        .isTrue();
            }
        }
    }

    /** Small numbers are likelier than in noise, since those are the ones that get far. */
    private static void fill(long slot, FuzzedDataProvider input) {
        Memory.putByte(slot + Abi.REQUEST_OPERATION, input.consumeInt(0, 255) >> input.consumeInt(0, 7));
        Memory.putByte(slot + Abi.REQUEST_NR_SEGMENTS, input.consumeInt(0, 255) >> input.consumeInt(0, 7));
        for (int field = Abi.REQUEST_ID; field <= Abi.REQUEST_NR_SECTORS; field += Long.BYTES) {
            Memory.putLong(
                    slot + field,
                    input.consumeBoolean()
                            ? input.consumeLong()
                            : input.consumeInt(0, field == Abi.REQUEST_ID ? 33 : 520));
        }
        for (int segment = input.consumeInt(0, Abi.SEGMENT_MAX) - 1; segment >= 0; segment--) {
            Memory.putShort(
                    slot + Abi.REQUEST_SEGMENTS + 8L * segment + Abi.SEGMENT_FIRST_SECT,
                    input.consumeShort() & (input.consumeBoolean() ? -1 : 0x0707));
        }
    }

    /** Only the address matters here, and every other call of the server's succeeds. */
    private static RingDevice deviceAt(long ring) {
        return (RingDevice) Proxy.newProxyInstance(
                RingDevice.class.getClassLoader(),
                new Class<?>[] {RingDevice.class},
                (_, method, _) -> switch (method.getName()) {
                    case "address" -> (Object) ring;
                    case "ioctl" -> (Object) 0L;
                    case "fd" -> (Object) 0;
                    default -> null;
                });
    }

    private static final class PageWatcher extends HeapDriver {
        long id;

        PageWatcher() {
            super(SIZE);
        }

        @Override
        public void read(Request request) {
            super.read(inOwnPages(request));
        }

        @Override
        public void write(Request request) {
            super.write(inOwnPages(request));
        }

        private Request inOwnPages(Request request) {
            assertThat(id).isBetween(0L, 31L);
            assertThat(request.address() - RING.address())
                    .isBetween((1 + 11 * id) * 4096, (12 + 11 * id) * 4096 - request.length());
            return request;
        }
    }
}
