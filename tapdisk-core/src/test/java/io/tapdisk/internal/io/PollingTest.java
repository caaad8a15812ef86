package io.tapdisk.internal.io;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.tapdisk.DiskException;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class PollingTest {
    private static final long WINDOW = 100_000;
    private static final long SHORT = WINDOW / 2;
    private static final long LONG = WINDOW * 10;

    private static Polling afterShortWaits(String micros) throws DiskException {
        Polling polling = Polling.of(micros);
        for (int count = 0; count < 1000; count++) {
            polling.waited(SHORT);
        }
        return polling;
    }

    @Test
    void aBusyThreadPollsUntilItsLoadEnds() throws DiskException {
        Polling polling = afterShortWaits("100");
        polling.waited(LONG);
        assertThat(polling.nanosFrom(0)).isEqualTo(WINDOW);

        for (int count = 0; count < 4; count++) {
            polling.waited(LONG);
        }
        assertThat(polling.nanosFrom(0)).isZero();
    }

    @Test
    void aLightLoadOnFastStorageNeverPolls() throws DiskException {
        Polling polling = Polling.of("100");
        for (int request = 0; request < 1000; request++) {
            polling.waited(SHORT);
            polling.waited(SHORT);
            assertThat(polling.nanosFrom(0)).isZero();
            polling.waited(LONG);
        }
    }

    @Test
    void aThreadThatIsInTheWayRests() throws DiskException {
        Polling polling = afterShortWaits("100");
        polling.gaveWay(0, SHORT);
        assertThat(polling.nanosFrom(SHORT)).isEqualTo(WINDOW);

        polling.gaveWay(0, LONG);
        assertThat(polling.nanosFrom(50 * LONG)).isZero();
        assertThat(polling.nanosFrom(200 * LONG)).isEqualTo(WINDOW);
    }

    @Test
    void zeroTurnsItOff() throws DiskException {
        assertThat(afterShortWaits("0").nanosFrom(0)).isZero();
    }

    @ParameterizedTest
    @ValueSource(strings = {"-1", "10000", "1ms", "on"})
    void aWrongSettingIsNamed(String micros) {
        assertThatThrownBy(() -> Polling.of(micros)).hasMessageContaining("TAPDISK_POLL_MICROS=" + micros);
    }
}
