package io.tapdisk.internal.vhd.crypto;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatIllegalArgumentException;

import java.lang.foreign.MemorySegment;
import java.security.MessageDigest;
import java.util.Arrays;
import java.util.HexFormat;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class XtsTest {
    private static byte[] counting(int length) {
        byte[] bytes = new byte[length];
        for (int index = 0; index < length; index++) {
            bytes[index] = (byte) (index % 251);
        }
        return bytes;
    }

    /** Each hash is of what OpenSSL's XTS made of the same bytes. The last row crosses sector 2^32. */
    @ParameterizedTest
    @CsvSource({
        "32, 0, 1, 1d57428416d80b70089ec859d922f511fe170c00fa48d8553dd59d86795cec3a",
        "64, 0, 1, 356909e68c99d51ad757d525a6ff82d90fc6991c98b593061c8f76f3086c8175",
        "32, 255, 9, a6aece5000527e9a78e38864f53c037fbdf1d6d35b3c8bc31d806d7c2f38837b",
        "64, 2147483632, 41, f9d2333d04dfeea1141cdc84fada5697f1da8d3a69cc44548cc336f777382855",
        "64, 4294967294, 4, 21aa37050bc6d6198027227733028f780c7bda50daba0770aa85031dd3944b94"
    })
    void agreesWithOpenSsl(int keyBytes, long sector, int sectors, String sha256) throws Exception {
        Xts xts = new Xts(counting(keyBytes));
        byte[] data = counting(sectors * 512);

        xts.encrypt(sector, MemorySegment.ofArray(data));
        assertThat(MessageDigest.getInstance("SHA-256").digest(data))
                .asHexString()
                .isEqualToIgnoringCase(sha256);

        xts.decrypt(sector, MemorySegment.ofArray(data));
        assertThat(data).isEqualTo(counting(sectors * 512));
    }

    @Test
    void encryptingElsewhereLeavesTheSourceAndTheNeighboursAlone() {
        Xts xts = new Xts(counting(64));
        byte[] source = counting(2048);
        byte[] target = new byte[2048];
        byte[] expected = Arrays.copyOfRange(source, 1024, 2048);
        xts.encrypt(7, MemorySegment.ofArray(expected));

        xts.encrypt(7, MemorySegment.ofArray(source), 1024, MemorySegment.ofArray(target), 512, 1024);

        assertThat(source).isEqualTo(counting(2048));
        assertThat(Arrays.copyOfRange(target, 512, 1536)).isEqualTo(expected);
        assertThat(Arrays.copyOfRange(target, 0, 512)).containsOnly(0);
        assertThat(Arrays.copyOfRange(target, 1536, 2048)).containsOnly(0);
    }

    @Test
    void otherKeyLengthsAndPartsOfSectorsAreRefused() {
        assertThatIllegalArgumentException().isThrownBy(() -> new Xts(new byte[48]));
        assertThatIllegalArgumentException()
                .isThrownBy(() -> new Xts(counting(32)).encrypt(0, MemorySegment.ofArray(new byte[528])));
    }

    /** The hashes are OpenSSL's too. */
    @Test
    void aKeyHashKnowsOnlyItsKey() {
        String hash = "a0acb2b50f1784f5f836fdc284176a0c3cee530201426396f9c351eaadb5d65d";
        byte[] record = KeyHash.ofKey(counting(64), counting(32)).toBytes();
        String nonce = HexFormat.of().formatHex(counting(32));

        assertThat(record).asHexString().isEqualToIgnoringCase("01" + nonce + hash);
        assertThat(KeyHash.parse(record)).hasToString(nonce + " " + hash);
        assertThat(KeyHash.parse(record).matches(counting(64))).isTrue();
        assertThat(KeyHash.parse(record).matches(counting(32))).isFalse();
        assertThat(KeyHash.ofKey(counting(32)).hashHex())
                .isEqualTo("bb2275c49f28ad52cae6d55e34a974a58c7a3ba26f976e8ecbbe7a536918dc73");
    }
}
