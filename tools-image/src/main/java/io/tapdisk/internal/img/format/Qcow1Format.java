package io.tapdisk.internal.img.format;

import io.tapdisk.DiskException;
import io.tapdisk.driver.Storage;
import io.tapdisk.internal.qcow.edit.NewQcow1;
import io.tapdisk.internal.qcow.format.Backing;
import io.tapdisk.internal.qcow.format.Qcow1File;
import java.util.List;
import java.util.Optional;

/** Makes version 1, as Xen does. Like its driver, it reads any version. */
final class Qcow1Format extends QcowFormat {
    @Override
    public String name() {
        return "qcow";
    }

    @Override
    public List<String> options() {
        return List.of("preallocation=off|falloc");
    }

    @Override
    public Blank plan(Recipe recipe, Storage storage) throws DiskException {
        Optional<Backing> backing = backingOf(recipe);
        if (backing.isPresent()) {
            Qcow1File.tagOf(recipe.target(), backing.get());
        }
        boolean reserved =
                recipe.settings().choice("preallocation", "off", "falloc").equals("falloc");
        NewQcow1 image = new NewQcow1(recipe.size(), backing, reserved);
        return new Blank(image, image.layout().clusterBytes(), false);
    }
}
