package io.tapdisk.internal.config;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.tapdisk.DiskException;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class HostSettingsTest {
    private static final long GIB = 1L << 30;

    @TempDir
    Path folder;

    private XlConf conf(String text) throws IOException {
        return XlConf.read(Files.writeString(folder.resolve("xl.conf"), text));
    }

    @Test
    void readsXlConf() throws IOException {
        XlConf conf = conf("""
                \uFEFF# Defaults.
                vif.default.bridge = "br0"; defaultbridge = 'old'
                vifscript\t= 'vif-route' # the older name
                vif.default.gatewaydev = "eth1"
                output_format = "sxp"
                autoballoon = 1
                octal = 010; hex = 0x10
                list = [ 1,
                  "two", ]
                """.replace("\n", "\r\n"));

        assertThat(conf.vifDefaults()).isEqualTo(Map.of("bridge", "br0", "script", "vif-route", "gatewaydev", "eth1"));
        assertThat(conf.outputFormat()).isEqualTo("sxp");
        assertThat(conf.autoballoon()).isEqualTo("on");
        assertThat(XlText.of(conf.settings())).endsWith("octal = 8\nhex = 16\nlist = [1, \"two\"]\n");
        assertThat(XlConf.read(folder.resolve("absent")).outputFormat()).isEqualTo("json");
    }

    @Test
    void xlConfIsNeverPython() {
        assertThatThrownBy(() -> conf("\nlockfile = os.name"))
                .hasMessageContaining("xl.conf:2: lockfile: expected KEY = VALUE");
        assertThatThrownBy(() -> conf("output_format = 'xml'").outputFormat())
                .hasMessageEndingWith("xl.conf:1: output_format: 'xml' is not one of json, sxp");
    }

    @Test
    void readsXensCommandLine() throws DiskException {
        XenCommandLine xen = new XenCommandLine(
                "placeholder no-real-mode sync_console x2apic=off smt=0 smt=enable a=010 b=-0x10 c=4 d=2G e=7b console=com1,vga -- a=1");

        assertThat(xen.isOn("real_mode", true)).isFalse();
        assertThat(xen.isOn("sync-console", false)).isTrue();
        assertThat(xen.isOn("x2apic", true)).isFalse();
        assertThat(xen.isOn("smt", false)).isTrue();
        assertThat(List.of(xen.integer("a", 0), xen.integer("b", 0), xen.integer("absent", 5)))
                .containsExactly(8L, -16L, 5L);
        assertThat(List.of(xen.bytes("c", 0), xen.bytes("d", 0), xen.bytes("e", 0)))
                .containsExactly(4096L, 2 * GIB, 7L);
        assertThat(xen.list("console")).containsExactly("com1", "vga");
        assertThat(xen.dom0Memory(GIB)).isEmpty();
        assertThatThrownBy(() -> xen.isOn("d", true)).hasMessageStartingWith("Xen's command line: d: '2G' is not");
        assertThatThrownBy(() -> xen.integer("d", 0)).hasMessageEndingWith("is not a whole number");
        assertThatThrownBy(() -> xen.bytes("console", 0)).hasMessageEndingWith("is not a size, such as 512M");
    }

    @ParameterizedTest
    @CsvSource(
            delimiter = ' ',
            value = {"2G,max:4G 2", "1G+25% 65", "-6G 250", "min:3G,1G 3", "max:1048576 1"})
    void worksOutDom0sMemory(String value, long gibibytes) throws DiskException {
        assertThat(new XenCommandLine("dom0_mem=" + value).dom0Memory(256 * GIB))
                .hasValue(gibibytes * GIB);
    }
}
