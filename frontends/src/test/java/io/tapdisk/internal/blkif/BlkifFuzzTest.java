package io.tapdisk.internal.blkif;

import static org.assertj.core.api.Assertions.assertThat;

import com.code_intelligence.jazzer.api.FuzzedDataProvider;
import io.tapdisk.DiskException;
import io.tapdisk.internal.frontend.RingTerms;
import io.tapdisk.internal.sys.Memory;
import io.tapdisk.testing.Fuzzer;
import java.io.IOException;
import java.util.List;
import java.util.stream.LongStream;
import org.junit.jupiter.api.Test;

/**
 * Any bytes in the slots, the indirect page and the indexes. While the indexes are sound each request gets one answer, its
 * data lands where it says and nowhere else, and a refused one leaves the disk alone. A read-only ring never changes the disk,
 * and every ring can be let go of.
 */
public class BlkifFuzzTest {

    @Test
    void noGuestBreaksUs() throws IOException {
        Fuzzer.run(BlkifFuzzTest.class, 800, 800);
    }

    public static void fuzzerTestOneInput(FuzzedDataProvider input) throws DiskException {
        WatchedDisk driver = new WatchedDisk();
        RingTerms terms = new RingTerms(input.consumeInt(0, 3) == 0, input.consumeBoolean(), input.consumeBoolean());
        Host host = new Host(driver);
        SimulatedGuest guest = host.connect(input.consumeInt(0, 4), input.consumeBoolean(), terms, input.consumeInt());
        driver.watch(guest);
        while (input.remainingBytes() > 0) {
            if (input.consumeInt(0, 63) == 0) {
                corruptIndexes(guest, input);
                host.settle();
                break;
            }
            int earlier = driver.log.size();
            int batch = input.consumeBoolean() ? 1 : input.consumeInt(1, 8);
            for (int id = 0; id < batch; id++) {
                queue(guest, id, input);
            }
            List<SimulatedGuest.Response> responses = driver.exchange(guest, batch);
            assertThat(responses.stream()
                            .mapToLong(SimulatedGuest.Response::id)
                            .sorted()
                            .toArray())
                    .isEqualTo(LongStream.range(0, batch).toArray());
            if (responses.stream().allMatch(response -> response.status() != 0)) {
                assertThat(driver.log.subList(earlier, driver.log.size())).allMatch(BlkifFuzzTest::isRead);
            }
        }
        if (terms.readOnly()) {
            assertThat(driver.log).allMatch(BlkifFuzzTest::isRead);
            assertThat(driver.isAsAtFirst()).as("a read-only disk is unwritten").isTrue();
        }
        host.end();
    }

    private static boolean isRead(String logged) {
        return logged.startsWith("READ");
    }

    private static void corruptIndexes(SimulatedGuest guest, FuzzedDataProvider input) {
        for (int field = 0; field < 16; field += 4) {
            Memory.putInt(
                    guest.ring() + field,
                    input.consumeBoolean() ? input.consumeInt() : guest.produced + input.consumeInt(-2, 520));
        }
        guest.raiseEvent();
    }

    /** Small numbers are likelier than in noise, since those are the ones that get far. */
    private static void queue(SimulatedGuest guest, long id, FuzzedDataProvider input) {
        int operation = small(input, 7, 255);
        long slot = guest.begin(
                operation, small(input, operation == SimulatedGuest.INDIRECT ? 2 : 3, 255), id, sectors(input));
        long list = guest.segmentsOf(slot);
        if (operation == SimulatedGuest.DISCARD) {
            Memory.putLong(list, sectors(input));
            return;
        }
        int room = 11;
        if (operation == SimulatedGuest.INDIRECT) {
            Memory.putShort(slot + 2, small(input, 300, 65535));
            Memory.putInt(
                    list + 4,
                    input.consumeBoolean() ? SimulatedGuest.LIST : input.consumeInt(-1, SimulatedGuest.REVOKED));
            list = guest.page(SimulatedGuest.LIST);
            room = 512;
        }
        for (int index = small(input, 4, room) - 1; index >= 0; index--) {
            SimulatedGuest.segment(
                    list,
                    index,
                    input.consumeInt(-1, SimulatedGuest.REVOKED),
                    small(input, 1, 255),
                    small(input, 8, 255));
        }
    }

    private static int small(FuzzedDataProvider input, int usual, int most) {
        return input.consumeInt(0, input.consumeInt(0, 7) == 7 ? most : usual);
    }

    private static long sectors(FuzzedDataProvider input) {
        return input.consumeInt(0, 7) == 7 ? input.consumeLong() : input.consumeInt(0, WatchedDisk.SECTORS + 1);
    }
}
