package io.tapdisk.internal.vhd.format;

import static org.assertj.core.api.Assertions.assertThat;

import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class GeometryTest {
    /** The expected values are what blktap writes for these sizes. */
    @ParameterizedTest
    @CsvSource({
        "2, 60, 4, 17",
        "10, 301, 4, 17",
        "34, 140, 16, 31",
        "36, 867, 5, 17",
        "136, 561, 16, 31",
        "138, 569, 16, 31",
        "248, 503, 16, 63",
        "250, 507, 16, 63",
        "1024, 2080, 16, 63",
        "32254, 65531, 16, 63",
        "32256, 16191, 16, 255",
        "130558, 65534, 16, 255",
        "131072, 65535, 16, 255",
        "2088960, 65535, 16, 255"
    })
    void followsTheSpecification(long mebibytes, int cylinders, int heads, int sectorsPerTrack) {
        assertThat(Geometry.of(mebibytes << 20)).isEqualTo(new Geometry(cylinders, heads, sectorsPerTrack));
    }
}
