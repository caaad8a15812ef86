package io.tapdisk.internal.nbd;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.tapdisk.DiskException;
import io.tapdisk.internal.frontend.Endpoint;
import java.nio.file.Path;
import java.util.Optional;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** What may be listened on. No socket is made. */
class TcpExportTest {
    private static TcpExport judge(String uri, String options) throws DiskException {
        Optional<Path> folder = options.contains("certificates") ? Optional.of(Path.of("/absent")) : Optional.empty();
        return TcpExport.of(new Endpoint.Tcp(uri, folder, options.contains("verify"), options.contains("insecure")));
    }

    @ParameterizedTest
    @CsvSource({
        "nbd://0.0.0.0:1, '', add --insecure",
        "nbd://[::]:1, '', add --insecure",
        "nbds://127.0.0.1:1, '', needs --tls-certificates",
        "nbds://127.0.0.1:1, certificates insecure, always requires TLS",
        "nbds://127.0.0.1:1, certificates, /absent/server-cert.pem: No such file",
        "nbd://127.0.0.1:1, certificates, write nbds://",
        "nbd://127.0.0.1:1, verify, write nbds://",
        "nbds://127.0.0.1:1?tls-verify-peer=1, certificates, parameters are for clients",
        "nbd+unix:///?socket=s, '', give --nbd its path"
    })
    void whatIsUnsafeOrWouldBeIgnoredIsRefused(String uri, String options, String why) {
        assertThatThrownBy(() -> judge(uri, options))
                .isInstanceOf(DiskException.class)
                .hasMessageContaining(why);
    }

    @Test
    void onlyLoopbackNeedsNoFlag() throws DiskException {
        assertThat(judge("nbd://[::1]", "").address().getPort()).isEqualTo(10809);
        assertThat(judge("nbd://:1", "").address().getAddress().isLoopbackAddress())
                .isTrue();
        assertThat(judge("nbd://0.0.0.0:1", "insecure").address().getAddress().isAnyLocalAddress())
                .isTrue();
    }
}
