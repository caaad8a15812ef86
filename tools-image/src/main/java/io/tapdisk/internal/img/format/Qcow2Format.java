package io.tapdisk.internal.img.format;

import io.tapdisk.DiskException;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.driver.Storage;
import io.tapdisk.internal.qcow.edit.NewQcow2;
import io.tapdisk.internal.qcow.format.Compression;
import io.tapdisk.internal.qcow.format.Qcow2File;
import io.tapdisk.internal.qcow.format.QcowFile;
import java.util.List;
import java.util.Locale;

/** Versions 2 and 3, with QEMU's options and defaults. */
final class Qcow2Format extends QcowFormat {
    @Override
    public String name() {
        return "qcow2";
    }

    @Override
    QcowFile read(ImageFile file) throws DiskException {
        return Qcow2File.read(file);
    }

    @Override
    public List<String> options() {
        return List.of(
                "cluster_size=512..2M",
                "compat=1.1|0.10",
                "compression_type=zlib|zstd",
                "extended_l2=off|on",
                "lazy_refcounts=off|on",
                "preallocation=off|metadata|falloc|full",
                "refcount_bits=1..64");
    }

    @Override
    public Blank plan(Recipe recipe, Storage storage) throws DiskException {
        Settings settings = recipe.settings();
        NewQcow2 image = new NewQcow2(
                recipe.size(),
                backingOf(recipe),
                List.of("1.1", "v3").contains(settings.choice("compat", "1.1", "0.10", "v3", "v2")) ? 3 : 2,
                (int) settings.powerOfTwo(
                        "cluster_size",
                        1 << Qcow2File.MIN_CLUSTER_BITS,
                        1 << Qcow2File.MAX_CLUSTER_BITS,
                        NewQcow2.DEFAULT_CLUSTER_BYTES),
                (int) settings.powerOfTwo("refcount_bits", 1, Long.SIZE, NewQcow2.DEFAULT_REFCOUNT_BITS),
                settings.flag("extended_l2"),
                settings.flag("lazy_refcounts"),
                Compression.valueOf(
                        settings.choice("compression_type", "zlib", "zstd").toUpperCase(Locale.ROOT)),
                NewQcow2.Preallocation.valueOf(settings.choice("preallocation", "off", "metadata", "falloc", "full")
                        .toUpperCase(Locale.ROOT)));
        image.requireValid(recipe.target());
        return new Blank(image, image.clusterBytes(), false);
    }
}
