package io.tapdisk.internal.net;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.tapdisk.DiskException;
import java.nio.file.Path;
import java.util.List;
import java.util.Optional;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class NbdUriTest {
    @ParameterizedTest
    @CsvSource({
        "nbd://example.com/disk, example.com, 10809, disk",
        "nbd://a_b:1/, a_b, 1, ''",
        "nbd://, localhost, 10809, ''",
        "nbds://[::1]:0//disk, ::1, 0, /disk",
        "nbd://[fe80::1%25eth0]/a%20b+c, fe80::1%eth0, 10809, a b+c",
        "nbd+unix:///disk?socket=/a%26b, localhost, 10809, disk",
        "nbds://h?tls-certificates=/pki&tls-hostname=x&tls-verify-peer=false, h, 10809, ''"
    })
    void partsAreDecodedAndSurvivePrinting(String text, String host, int port, String export) throws DiskException {
        NbdUri uri = NbdUri.parse(text);
        assertThat(List.of(uri.host(), uri.port(), uri.export())).isEqualTo(List.of(host, port, export));
        assertThat(NbdUri.parse(uri.toString())).isEqualTo(uri);
    }

    @Test
    void theServerIsVerifiedUnlessTheUriSaysNotTo() throws DiskException {
        assertThat(NbdUri.parse("nbds://h").tlsVerifyPeer()).isTrue();
        assertThat(NbdUri.parse("nbds+unix:///?socket=a%26b&tls-certificates=/pki&tls-hostname=x&tls-verify-peer=0"))
                .isEqualTo(new NbdUri(
                        true,
                        "localhost",
                        10809,
                        Optional.of(Path.of("a&b")),
                        "",
                        Optional.of(Path.of("/pki")),
                        Optional.of("x"),
                        false));
    }

    @ParameterizedTest
    @CsvSource({
        "nbd+vsock://1, expected nbd://",
        "nbd://::1, in brackets",
        "nbd://h:65536, highest port",
        "nbd://h/%zz, hexadecimal",
        "nbd://h/%00, %00",
        "nbd+unix:///, needs ?socket=",
        "nbd://h?socket=s, needs nbd+unix",
        "nbd://h?tls-certificates=/pki, needs nbds://",
        "nbds://h?tls-psk-file=secret, tls-psk-file is not supported",
        "nbds://h?tls-verify-peer=maybe, 0 or 1",
        "nbds://h?tls-hostname=a&tls-hostname=b, twice",
        "nbds://me:secret@h, nbds://...@h: a user name"
    })
    void aBadUriIsExplained(String text, String explanation) {
        assertThatThrownBy(() -> NbdUri.parse(text))
                .isInstanceOf(DiskException.class)
                .hasMessageContaining(explanation);
    }
}
